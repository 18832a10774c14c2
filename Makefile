PYTHON ?= python3
BIN := .venv/bin

# Modules are compiled when first imported, which is quicker than compiling all that is installed.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench

demo: .venv/with-nothing
	$(BIN)/python docs/demo.py

test: .venv/with-dev
	$(BIN)/python -m pytest -n auto

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/with-bench
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/overheads.py

# Where an NVIDIA driver is installed, the CuPy that suits it comes too.
CUDA := $(shell nvidia-smi 2>/dev/null | sed -n 's/.*CUDA Version: *\([0-9]*\).*/\1/p')
GPU_EXTRA := $(if $(CUDA),$(if $(filter 12,$(CUDA)),cuda12,cuda13))
EXTRAS_nothing := $(GPU_EXTRA)
EXTRAS_bench := bench,dask$(if $(GPU_EXTRA),$(shell echo ,)$(GPU_EXTRA))
# The tests compile through NVRTC even without a GPU.
EXTRAS_dev := dev$(if $(filter Linux,$(shell uname)),$(shell echo ,)$(or $(GPU_EXTRA),cuda13))

.venv/with-%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check --editable '.$(if $(EXTRAS_$*),[$(EXTRAS_$*)])'
	touch $@
