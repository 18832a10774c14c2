"""Whether CUDA works here, and if not, what to install."""

import os
import re
from functools import cache
from typing import Any

from ..._base.errors import BackendUnavailable, DeviceUnusable

_EXTRAS = "install this package's extra cuda13 (driver 580 or newer) or cuda12"
CACHE_ADVICE = "set CUPY_CACHE_DIR to a folder that can be written"
_FORKED = (
    "this process was forked after its parent had used CUDA, which does not survive that; make the "
    'pool with mp_context=multiprocessing.get_context("spawn")'
)


def import_cupy() -> Any:
    """CuPy, once a device and NVRTC are known to work. Never called at import, since CUDA does not
    survive a fork."""
    found, process = _probe()
    if isinstance(found, BackendUnavailable):
        raise type(found)(*found.args)
    if process != os.getpid():
        raise DeviceUnusable(_FORKED)
    return found


@cache
def _probe() -> tuple[Any, int]:
    """CuPy or what keeps it from working, and the process that found out."""
    try:
        cupy = _imported()
        _check_driver(cupy.cuda.runtime)
        _check_nvrtc(cupy)
    except BackendUnavailable as problem:
        return problem.with_traceback(None), os.getpid()
    return cupy, os.getpid()


def _imported() -> Any:
    try:
        import cupy
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise BackendUnavailable(f"CuPy is not installed; {_EXTRAS}") from None
        advice = CACHE_ADVICE if isinstance(error, OSError) else _EXTRAS
        raise DeviceUnusable(f"CuPy fails to import ({one_line(error)}); {advice}") from None
    return cupy


def _check_driver(runtime: Any) -> None:
    """Having no GPU is normal, and raises `BackendUnavailable`. Other problems raise
    `DeviceUnusable`."""
    driver = 0
    try:
        driver = runtime.driverGetVersion()
        if driver and runtime.getDeviceCount() > 0:
            return
    except Exception as error:
        status = getattr(error, "status", None)
        if status == 35:  # cudaErrorInsufficientDriver
            raise DeviceUnusable(
                f"the NVIDIA driver, which supports CUDA {driver // 1000}.{driver % 1000 // 10}, "
                "is too old for this CuPy; update it, or replace the extra cuda13 by cuda12"
            ) from None
        if status == 3:  # cudaErrorInitializationError
            raise DeviceUnusable(_FORKED) from None
        if status != 100:  # cudaErrorNoDevice
            raise DeviceUnusable(f"CUDA fails to start ({one_line(error)})") from None
    raise BackendUnavailable(
        "the NVIDIA driver sees no GPU; check nvidia-smi and CUDA_VISIBLE_DEVICES"
        if driver
        else "no NVIDIA driver is loaded; install one, or use a machine with an NVIDIA GPU"
    )


def _check_nvrtc(cupy: Any) -> None:
    try:
        cupy.cuda.nvrtc.getVersion()
    except Exception as error:
        raise DeviceUnusable(
            f"NVRTC, CUDA's run-time compiler, is missing ({one_line(error)}); {_EXTRAS}"
        ) from None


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
    return re.sub(r"\s+", " ", str(error)).strip()[:200] or type(error).__name__


def choose_devices(selection: str) -> list[int]:
    """The devices meant by "", "all" or "0,1": what follows "cuda:"."""
    runtime = import_cupy().cuda.runtime
    try:
        present, current = runtime.getDeviceCount(), runtime.getDevice()
    except runtime.CUDARuntimeError as error:
        raise DeviceUnusable(f"CUDA fails to list the GPUs ({one_line(error)})") from error
    if selection in ("", "all"):
        return list(range(present)) if selection else [current]
    devices = sorted({int(number) for number in selection.split(",")})
    if devices[-1] >= present:
        raise ValueError(
            f"backend names device {devices[-1]}, but only {present} GPU(s) are present"
        )
    return devices
