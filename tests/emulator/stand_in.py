"""The part of CuPy that we use, strict wherever the real one would be silently wrong.

test_cuda_stand_in.py holds each public name and signature here against the installed CuPy.
"""

import threading
import weakref
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

from .program import build


@dataclass
class Machine:
    """The imagined hardware, and a log of what was asked of it."""

    n_devices: int = 1
    driver: int = 13000
    status: int = 0  # of the runtime
    has_nvrtc: bool = True
    memory: int = 2**30
    reported_memory: int | None = None  # if it differs from the truth
    fp64_ratio: int = 2
    sanitizer: str = ""
    tamper: object = None  # a function from source to source
    launches: list = field(default_factory=list)  # (device, kernel, blocks)
    transfers: list = field(default_factory=list)  # bytes, either way
    arrays: weakref.WeakSet = field(default_factory=weakref.WeakSet)

    def free(self):
        held = sum(a._host.nbytes for a in list(self.arrays) if a._device == _current.device)
        return self.memory - held


class _Current(threading.local):
    device = 0


machine, _current = Machine(), _Current()


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"status {status}")
        self.status = status


class CUDADriverError(RuntimeError):
    pass


class CompileException(Exception):
    pass


class OutOfMemoryError(MemoryError):
    pass


class MemoryPointer:
    def __init__(self, array):
        self._array = array

    def copy_from_device(self, src, size):
        target, source = (p._array._checked().reshape(-1).view("u1") for p in (self, src))
        assert size <= min(len(target), len(source))
        target[:size] = source[:size]


class ndarray:
    def __init__(self, host):
        if host.nbytes > machine.free():
            raise OutOfMemoryError
        self._host, self._device = host, _current.device
        machine.arrays.add(self)

    shape = property(lambda self: self._host.shape)
    data = property(MemoryPointer)

    def __array__(self, *args, **kwargs):
        raise TypeError("implicit conversion to a NumPy array is not allowed")

    def _checked(self):
        assert self._device == _current.device, "the array is not on the current device"
        return self._host


def zeros(shape, dtype=float):
    return ndarray(np.zeros(shape, dtype))


def empty(shape, dtype=float):
    garbage = np.empty(shape, dtype)
    garbage.reshape(-1).view("u1")[:] = 0xFF
    return ndarray(garbage)


def asarray(a):
    machine.transfers.append(a.nbytes)
    return ndarray(np.array(a, order="K"))


def asnumpy(a):
    machine.transfers.append(a._checked().nbytes)
    return a._host.copy()


class RawKernel:
    def __init__(self, code, name, options=()):
        assert type(options) is tuple
        self._code, self._name = machine.tamper(code) if machine.tamper else code, name

    def compile(self):
        return build(self._code, machine.sanitizer)

    def __call__(self, grid, block, args):
        assert type(grid) is type(block) is type(args) is tuple
        (n_blocks,), (n_threads,) = grid, block
        assert type(n_blocks) is int and 1 <= n_blocks < 2**31, f"a grid of {n_blocks} blocks"
        assert 1 <= n_threads <= 1024
        program = self.compile()
        given, wanted = [_type_of(arg) for arg in args], program.parameters(self._name)
        assert given == wanted, f"{self._name} takes {wanted}, but was passed {given}"
        arrays = [arg._checked() if isinstance(arg, ndarray) else np.array([arg]) for arg in args]
        assert all(array.flags.c_contiguous for array in arrays), "kernels ignore strides"
        machine.launches.append((_current.device, self._name, n_blocks))
        program.launch(self._name, n_blocks, n_threads, arrays)


def _type_of(argument):
    if isinstance(argument, ndarray):
        return "*" + argument._host.dtype.str[1:]
    return argument.dtype.str[1:] if isinstance(argument, np.generic) else type(argument).__name__


class Device:
    def __init__(self, device=None):
        assert 0 <= device < machine.n_devices
        self._id = device

    def __enter__(self):
        self._earlier, _current.device = _current.device, self._id

    def __exit__(self, *args):
        _current.device = self._earlier

    @property
    def attributes(self):
        return {
            "MultiProcessorCount": 2,
            "MaxThreadsPerMultiProcessor": 512,
            "SingleToDoublePrecisionPerfRatio": machine.fp64_ratio,
        }


class Stream:
    def synchronize(self):
        pass


class MemoryPool:
    def free_bytes(self):
        return 0


def get_default_memory_pool():
    return MemoryPool()


def _device_count():
    if machine.status:
        raise CUDARuntimeError(machine.status)
    return machine.n_devices


def _nvrtc_version():
    if not machine.has_nvrtc:
        raise RuntimeError("libnvrtc.so.13: cannot open shared object file")
    return 13, 0


__version__ = "stand-in"
cuda = SimpleNamespace(
    Device=Device,
    MemoryPointer=MemoryPointer,
    MemoryPool=MemoryPool,
    Stream=Stream,
    get_current_stream=lambda: Stream(),
    compiler=SimpleNamespace(CompileException=CompileException),
    driver=SimpleNamespace(CUDADriverError=CUDADriverError),
    memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
    nvrtc=SimpleNamespace(getVersion=_nvrtc_version),
    runtime=SimpleNamespace(
        CUDARuntimeError=CUDARuntimeError,
        driverGetVersion=lambda: machine.driver,
        getDevice=lambda: _current.device,
        getDeviceCount=_device_count,
        getDeviceProperties=lambda device: {"name": b"Emulated GPU"},
        memGetInfo=lambda: (machine.reported_memory or machine.free(), machine.memory),
    ),
)
