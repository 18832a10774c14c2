PYTHON ?= python3
BIN := .venv/bin

# Modules are compiled when first imported, which is quicker than compiling all that is installed.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint docs pictures bench bench-integrals bench-quick bench-gpu

demo: .venv/with-nothing
	$(BIN)/python docs/demo.py

test: .venv/with-dev
	$(BIN)/python -m pytest -n auto

test-slow: .venv/with-dev
	$(BIN)/python -m pytest -n auto -m slow

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/with-dev
	$(BIN)/python docs/gather.py
	$(BIN)/zensical build --clean --strict

pictures: .venv/with-dev
	$(BIN)/python docs/redraw.py

bench: .venv/with-bench
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/other_questions.py
	$(BIN)/python benchmarks/driven.py
	$(BIN)/python benchmarks/passes.py
	$(BIN)/python benchmarks/overheads.py

bench-integrals: .venv/with-bench
	$(BIN)/python benchmarks/integration.py
	$(BIN)/python benchmarks/intervals.py

bench-quick: .venv/with-nothing
	$(BIN)/python benchmarks/speed.py --quick

# A borrowed machine may have no network, so any Python that has what is needed will do.
READY_PYTHON = $(shell for python in $(BIN)/python $(PYTHON); do \
	$$python -c 'import cupy, filelock, matplotlib, numpy, platformdirs, scipy, tqdm' 2>/dev/null \
	&& echo $$python && break; done; true)

bench-gpu:
	$(if $(READY_PYTHON),,$(MAKE) .venv/with-gpu)
	$(or $(READY_PYTHON),$(BIN)/python) benchmarks/gpu.py $(ARGS)

# Where an NVIDIA driver is installed, the CuPy that suits it comes too. CUDA 13 needs driver 580,
# and cannot compile for cards before sm_75.
GPU_EXTRA := $(shell nvidia-smi --query-gpu=driver_version,compute_cap --format=csv,noheader 2>/dev/null \
	| awk -F, '/^[0-9]/ { seen = 1; if ($$1 + 0 < 580 || $$2 + 0 < 7.5) old = 1 } \
	           END { if (seen) print (old ? "cuda12" : "cuda13") }')
HAS_COMPILER := $(shell for c in c++ g++ clang++; do $$c --version >/dev/null 2>&1 && echo yes; done; true)
EXTRAS_nothing := $(GPU_EXTRA) $(if $(HAS_COMPILER),,compiler)
EXTRAS_gpu := $(or $(GPU_EXTRA),cuda13)
EXTRAS_bench := bench dask $(EXTRAS_nothing)
# The tests compile through NVRTC even without a GPU.
EXTRAS_dev := dev $(if $(filter Linux,$(shell uname)),$(EXTRAS_gpu))

comma := ,
bracketed = $(if $1,[$(subst $() ,$(comma),$1)])

.venv/with-%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check --editable '.$(call bracketed,$(strip $(EXTRAS_$*)))'
	touch $@
