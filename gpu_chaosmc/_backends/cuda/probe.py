"""Whether CUDA works here, and if not, what to install."""

import os
import re
from functools import cache
from typing import Any

from ..._base.errors import BackendUnavailable, DeviceUnusable

_EXTRAS = "install this package's extra cuda13 (driver 580 or newer) or cuda12"
_FORKED = (
    "this process was forked after its parent had used CUDA, which does not survive that; make the "
    'pool with mp_context=multiprocessing.get_context("spawn")'
)


def import_cupy() -> Any:
    """CuPy, once a device and NVRTC are known to work. Not called at import: CUDA cannot fork."""
    cupy, problem, process = _probe()
    if problem:
        raise (DeviceUnusable if problem == _FORKED else BackendUnavailable)(problem)
    if process != os.getpid():
        raise DeviceUnusable(_FORKED)
    return cupy


@cache
def _probe() -> tuple[Any, str, int]:
    """CuPy, what keeps it from working, and the process that found out."""
    try:
        import cupy
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            return None, f"CuPy is not installed; {_EXTRAS}", 0
        advice = (
            "set CUPY_CACHE_DIR to a writable folder" if isinstance(error, OSError) else _EXTRAS
        )
        return None, f"CuPy fails to import ({one_line(error)}); {advice}", 0
    return cupy, _driver_problem(cupy.cuda.runtime) or _nvrtc_problem(cupy), os.getpid()


def _driver_problem(runtime: Any) -> str:
    try:
        driver = runtime.driverGetVersion()
        if driver == 0:
            return "no NVIDIA driver is loaded; install one, or use a machine with an NVIDIA GPU"
        if runtime.getDeviceCount() > 0:
            return ""
    except runtime.CUDARuntimeError as error:
        if error.status == 35:  # cudaErrorInsufficientDriver
            return (
                f"the NVIDIA driver, which supports CUDA {driver // 1000}.{driver % 1000 // 10}, "
                "is too old for this CuPy; update it, or replace the extra cuda13 by cuda12"
            )
        if error.status == 3:  # cudaErrorInitializationError
            return _FORKED
        if error.status != 100:  # cudaErrorNoDevice
            return f"CUDA fails to start ({one_line(error)})"
    return "the NVIDIA driver sees no GPU; check nvidia-smi and CUDA_VISIBLE_DEVICES"


def _nvrtc_problem(cupy: Any) -> str:
    try:
        cupy.cuda.nvrtc.getVersion()
    except Exception as error:
        return f"NVRTC, CUDA's run-time compiler, is missing ({one_line(error)}); {_EXTRAS}"
    return ""


def check_device(device: int) -> None:
    cuda = import_cupy().cuda
    architecture = int(cuda.Device(device).compute_capability)
    oldest, (version, _) = min(cuda.nvrtc.getSupportedArchs()), cuda.nvrtc.getVersion()
    if architecture < oldest:
        remedy = "replace the extra cuda13 by cuda12" if version > 12 else "use backend='cpu'"
        raise DeviceUnusable(
            f"cuda:{device} is sm_{architecture}, and CUDA {version} begins at sm_{oldest}; "
            + remedy
        )


def one_line(error: Exception) -> str:
    return re.sub(r"\s+", " ", str(error)).strip()[:200]


def choose_devices(selection: str) -> list[int]:
    """The devices meant by "", "all" or "0,1": what follows "cuda:"."""
    runtime = import_cupy().cuda.runtime
    present = runtime.getDeviceCount()
    if selection in ("", "all"):
        return list(range(present)) if selection else [runtime.getDevice()]
    devices = sorted({int(number) for number in selection.split(",")})
    if devices[-1] >= present:
        raise ValueError(
            f"backend names device {devices[-1]}, but only {present} GPU(s) are present"
        )
    return devices
