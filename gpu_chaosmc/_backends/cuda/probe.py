"""Whether CUDA works here, and if not, what to install."""

import re
from functools import cache
from typing import Any

from ..._base.errors import BackendUnavailable

_EXTRAS = "install this package's extra cuda13 (driver 580 or newer) or cuda12"


def import_cupy() -> Any:
    """CuPy, once a device and NVRTC are known to work. Not called at import: CUDA cannot fork."""
    cupy, problem = _probe()
    if problem:
        raise BackendUnavailable(problem)
    return cupy


@cache
def _probe() -> tuple[Any, str]:
    try:
        import cupy
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            return None, f"CuPy is not installed; {_EXTRAS}"
        advice = (
            "set CUPY_CACHE_DIR to a writable folder" if isinstance(error, OSError) else _EXTRAS
        )
        return None, f"CuPy fails to import ({_one_line(error)}); {advice}"
    return cupy, _driver_problem(cupy.cuda.runtime) or _nvrtc_problem(cupy)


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
        if error.status != 100:  # cudaErrorNoDevice
            return f"CUDA fails to start ({_one_line(error)})"
    return "the NVIDIA driver sees no GPU; check nvidia-smi and CUDA_VISIBLE_DEVICES"


def _nvrtc_problem(cupy: Any) -> str:
    try:
        cupy.cuda.nvrtc.getVersion()
    except Exception as error:
        return f"NVRTC, CUDA's run-time compiler, is missing ({_one_line(error)}); {_EXTRAS}"
    return ""


def _one_line(error: Exception) -> str:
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
