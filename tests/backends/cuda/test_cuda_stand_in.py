"""The stand-in resembles the real CuPy, and it and the emulator catch what they should."""

import inspect
import re
from types import SimpleNamespace

import numpy as np
import pytest
from emulator import stand_in
from support import t1_t2

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends.cuda.backend import CudaKernel

TOP_LEVEL = "zeros empty asarray asnumpy ndarray RawKernel get_default_memory_pool cuda".split()  # noqa: SIM905


def run():
    return cmc.simulate(
        maps.Chebyshev(2), observable=t1_t2, n_trajectories=200, n_steps=3, rng=0, backend="cuda"
    )


def real_parameters(function):
    try:
        names = list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        names = ["args"]
    if "args" in names and "(" in (function.__doc__ or ""):  # Cython tells it in the docstring
        listed = re.search(r"\((.*)\)", function.__doc__)[1]
        names = [part.split("=")[0].split(":")[0].split()[-1] for part in listed.split(",") if part]
    return [name for name in names if name != "self"]


def compare(ours, real, where):
    if isinstance(ours, SimpleNamespace | type):
        for name, member in vars(ours).items():
            if not name.startswith("_") or name in ("__call__", "__enter__", "__exit__"):
                compare(member, getattr(real, name), f"{where}.{name}")
        if isinstance(ours, type) and issubclass(ours, Exception):
            assert issubclass(real, ours.__base__), where
    elif inspect.isfunction(ours) and not where.endswith("__"):
        names = [name for name in inspect.signature(ours).parameters if name != "self"]
        assert real_parameters(real)[: len(names)] == names, where


def test_names_and_signatures_are_cupys():
    cupy = pytest.importorskip("cupy")
    compare(SimpleNamespace(**{name: getattr(stand_in, name) for name in TOP_LEVEL}), cupy, "cupy")
    assert real_parameters(cupy.RawKernel)[:3] == ["code", "name", "options"]
    assert real_parameters(cupy.RawKernel.__call__)[:3] == ["grid", "block", "args"]
    assert real_parameters(cupy.cuda.Device) == ["device"]
    assert hasattr(cupy.RawKernel, "local_size_bytes")
    for attribute in stand_in.Device(0).attributes:
        assert hasattr(cupy.cuda.runtime, f"cudaDevAttr{attribute}")
    assert cupy.cuda.runtime.CUDARuntimeError(2).status == 2


@pytest.mark.parametrize(
    "spoil",
    [
        lambda arguments: (*arguments[:-1], np.int32(arguments[-1])),
        lambda arguments: (*arguments[:-1], int(arguments[-1])),
        lambda arguments: arguments[:-1],
        lambda arguments: (stand_in.asnumpy(arguments[0]), *arguments[1:]),
    ],
    ids=["narrow", "Python int", "missing", "host array"],
)
def test_a_wrong_argument_is_caught(spoil, gpu, monkeypatch):
    launch = CudaKernel._launch
    monkeypatch.setattr(
        CudaKernel, "_launch", lambda self, name, n, *given: launch(self, name, n, *spoil(given))
    )
    with pytest.raises(AssertionError, match="but was passed"):
        run()


def test_an_upload_that_nobody_waits_for_is_caught(gpu, monkeypatch):
    monkeypatch.setattr(stand_in.Stream, "synchronize", lambda self: None)
    with pytest.raises(AssertionError, match="still being written on another stream"):
        run()
