"""`chaosmc doctor`."""

import argparse
import time
from functools import partial

from .._backends.cpu.cache import cache_folder
from .._backends.cuda.probe import choose_devices, import_cupy
from .._backends.select import available_cores
from .._base.errors import BackendError, BackendUnavailable
from .._problem.resources import check_backend
from .._run.record import current_versions
from .._statistics.means.simulate import simulate
from ..maps import Chebyshev
from .comparisons import COMPARISONS, compare
from .conformance import CASES, check, t1_minus_t2

_TIMED_SECONDS = 0.3


def doctor(arguments: argparse.Namespace) -> int:
    """Say which backends work, check their answers and time them."""
    print(", ".join(f"{name} {version}" for name, version in current_versions().items()))
    print(f"{available_cores()} CPU cores; compiled kernels are kept in {cache_folder()}")
    chosen = check_backend(arguments.backend or "auto")[0]
    healthy = True
    for backend in ("cuda:all", "cpu", "numpy") if chosen == "auto" else (chosen,):
        family, _, selection = backend.partition(":")
        try:
            devices = choose_devices(selection) if family == "cuda" else []
        except BackendUnavailable as error:
            _say_unavailable(family, error)
            healthy &= chosen == "auto"
            continue
        for name in [f"cuda:{device}" for device in devices] or [family]:
            try:
                healthy &= _examine(name)
            except BackendUnavailable as error:
                _say_unavailable(name, error)
                healthy &= chosen == "auto"
    return 0 if healthy else 1


def _say_unavailable(backend: str, error: BackendUnavailable) -> None:
    print(f"{backend}: unavailable: {str(error).removeprefix(f'backend {backend!r} cannot run: ')}")


def _examine(backend: str) -> bool:
    trials = {case.name: partial(check, case) for case in CASES}
    trials |= {name: partial(compare, name) for name in COMPARISONS if backend != "numpy"}
    failures = []
    for name, trial in trials.items():
        try:
            problem = trial(backend)
        except BackendUnavailable:
            raise
        except BackendError as error:
            problem = str(error)
        failures += [f"  {name}: {problem}"] if problem else []
    verdict = "WRONG ANSWERS" if failures else "works"
    passed = f"{len(trials) - len(failures)} of {len(trials)} conformance cases pass"
    print(f"{_describe(backend)}: {verdict}; {passed}")
    for line in failures or [
        f"  {dtype}: {_throughput(backend, dtype) / 1e9:.3g} billion steps/s on T1 - T2"
        for dtype in ("float64", "float32")
    ]:
        print(line, flush=True)
    return not failures


def _describe(backend: str) -> str:
    if not backend.startswith("cuda:"):
        return backend
    cupy = import_cupy()
    properties = cupy.cuda.runtime.getDeviceProperties(int(backend.removeprefix("cuda:")))
    return f"{backend} ({properties['name'].decode()}, CuPy {cupy.__version__})"


def _throughput(backend: str, dtype: str) -> float:
    """Steps per second, from the first run that is long enough to time."""
    count, n_steps, warm = 256, 4096, False
    while True:
        started = time.perf_counter()
        simulate(
            Chebyshev(2),
            observable=t1_minus_t2,
            n_trajectories=count,
            checkpoints=[n_steps],
            rng=0,
            backend=backend,
            dtype=dtype,
            progress=False,
        )
        seconds = time.perf_counter() - started
        if warm and seconds >= _TIMED_SECONDS:
            return count * n_steps / seconds
        count, warm = count * (4 if warm else 1), True
