"""The part of CuPy that we use, strict wherever the real one would be silently wrong.

test_cuda_stand_in.py holds each public name and signature here against the installed CuPy.
"""

import ctypes
import math
import os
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
    cache: int = 2**22  # bytes of L2
    fp64_ratio: int = 64
    multiprocessors: int = 2
    threads_per_multiprocessor: int = 512
    architecture: str = "89"
    nvrtc: tuple = (13, 0)
    stack: int = 0  # bytes for each thread
    busy: bool = False  # as when another process has it in exclusive mode
    compile_error: Exception | None = None
    launches_left: float = math.inf  # until one fails, after which every call does
    contexts: set = field(default_factory=set)  # the devices on which one has been opened
    process: int | None = None  # that started CUDA
    sanitizer: str = ""
    tamper: object = None  # a function from source to source
    launches: list = field(default_factory=list)  # (device, kernel, blocks)
    transfers: list = field(default_factory=list)  # bytes, either way
    largest_array: int = 0  # in bytes
    n_refusals: int = 0  # of memory
    arrays: weakref.WeakSet = field(default_factory=weakref.WeakSet)

    def open_context(self):
        if self.process not in (None, os.getpid()):
            raise CUDARuntimeError(3)
        if self.busy:
            raise CUDARuntimeError(46)
        if self.launches_left < 0:
            raise CUDARuntimeError(702)  # as after the display's watchdog
        self.contexts.add(_current.device)

    def free(self):
        self.open_context()
        held = sum(a._host.nbytes for a in list(self.arrays) if a._device == _current.device)
        return self.memory - held


class Stream:
    """Work is done at once, but it counts as queued until its stream is synchronised."""

    def __init__(self, null=False, non_blocking=False):
        self._queued = weakref.WeakSet()  # the arrays that it is still writing

    def __enter__(self):
        self._outer, _current.stream = _current.stream, self
        return self

    def __exit__(self, *args):
        _current.stream = self._outer

    def synchronize(self):
        machine.open_context()
        self._queued.clear()


class _Current(threading.local):
    def __init__(self):
        self.device = 0
        self.stream = Stream()  # as with CUPY_CUDA_PER_THREAD_DEFAULT_STREAM


machine, _current = Machine(), _Current()


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"status {status}")
        self.status = status


class CompileException(Exception):
    pass


class OutOfMemoryError(MemoryError):
    pass


class MemoryPointer:
    def __init__(self, array):
        self._array = array

    def copy_from_device_async(self, src, size):
        arrays = self._array._checked(writing=True), src._array._checked()
        target, source = (array.reshape(-1).view("u1") for array in arrays)
        assert size <= min(len(target), len(source))
        target[:size] = source[:size]


class ndarray:
    def __init__(self, host):
        if host.nbytes > machine.free():
            machine.n_refusals += 1
            raise OutOfMemoryError
        machine.largest_array = max(machine.largest_array, host.nbytes)
        self._host, self._device, self._stream = host, _current.device, _current.stream
        machine.arrays.add(self)
        self._checked(writing=True)

    shape = property(lambda self: self._host.shape)
    data = property(MemoryPointer)

    def __array__(self, *args, **kwargs):
        raise TypeError("implicit conversion to a NumPy array is not allowed")

    def _checked(self, *, writing=False):
        assert self._device == _current.device, "the array is not on the current device"
        is_ready = self._stream is _current.stream or self not in self._stream._queued
        assert is_ready, "the array is still being written on another stream"
        if writing:
            self._stream = _current.stream
            self._stream._queued.add(self)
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
    machine.open_context()
    machine.transfers.append(a._checked().nbytes)
    return a._host.copy()


class RawKernel:
    def __init__(self, code, name, options=()):
        assert type(options) is tuple
        self._code, self._name = machine.tamper(code) if machine.tamper else code, name
        self._options, self._program = options, None

    local_size_bytes = property(lambda self: machine.stack)

    def compile(self):
        machine.open_context()
        if machine.nvrtc <= (12, 4):
            _use_the_c_locale()
        self._code.encode("ascii")  # as CuPy does in that locale
        if int(machine.architecture) < min(_architectures()):
            raise CompileException("nvrtc: error: invalid value for --gpu-architecture")
        if machine.compile_error:
            raise machine.compile_error
        self._program = build(
            self._code,
            contracts="--fmad=false" not in self._options,
            sanitizer=machine.sanitizer,
            isolated=bool(machine.tamper),
        )

    def __call__(self, grid, block, args):
        assert type(grid) is type(block) is type(args) is tuple
        (n_blocks,), (n_threads,) = grid, block
        assert type(n_blocks) is int and 1 <= n_blocks < 2**31, f"a grid of {n_blocks} blocks"
        assert 1 <= n_threads <= 1024
        if self._program is None:
            self.compile()
        program = self._program
        given, declared = [_type_of(arg) for arg in args], program.parameters(self._name)
        wanted = [kind.replace("&", "*") for kind in declared]
        assert given == wanted, f"{self._name} takes {wanted}, but was passed {given}"
        arrays = [
            arg._checked(writing=kind[0] == "*") if isinstance(arg, ndarray) else np.array([arg])
            for arg, kind in zip(args, declared, strict=True)
        ]
        assert all(array.flags.c_contiguous for array in arrays), "kernels ignore strides"
        machine.launches.append((_current.device, self._name, n_blocks))
        machine.launches_left -= 1
        program.launch(self._name, n_blocks, n_threads, arrays)


def _use_the_c_locale():
    """In this thread alone."""
    library = ctypes.CDLL(None)
    library.newlocale.restype = ctypes.c_void_p
    library.uselocale(ctypes.c_void_p(library.newlocale(0, b"C", None)))


def _type_of(argument):
    if isinstance(argument, ndarray):
        return "*" + argument._host.dtype.str[1:]
    return argument.dtype.str[1:] if isinstance(argument, np.generic) else type(argument).__name__


class Device:
    def __init__(self, device=None):
        assert 0 <= device < machine.n_devices
        self._id = device

    def use(self):
        _current.device = self._id
        machine.open_context()

    compute_capability = property(lambda self: machine.architecture)

    @property
    def attributes(self):
        return {
            "L2CacheSize": machine.cache,
            "MultiProcessorCount": machine.multiprocessors,
            "MaxThreadsPerMultiProcessor": machine.threads_per_multiprocessor,
            "SingleToDoublePrecisionPerfRatio": machine.fp64_ratio,
        }


class MemoryPool:
    def free_bytes(self):
        return 0

    def free_all_blocks(self):
        pass


def get_default_memory_pool():
    return MemoryPool()


def _device_count():
    if machine.status:
        raise CUDARuntimeError(machine.status)
    machine.process = machine.process or os.getpid()
    return machine.n_devices


def _nvrtc_version():
    if not machine.has_nvrtc:
        raise RuntimeError("libnvrtc.so.13: cannot open shared object file")
    return machine.nvrtc


def _architectures():
    return (50 if machine.nvrtc[0] == 12 else 75), 89, 90, 120


__version__ = "14+stand.in"
cuda = SimpleNamespace(
    Device=Device,
    MemoryPointer=MemoryPointer,
    MemoryPool=MemoryPool,
    Stream=Stream,
    get_current_stream=lambda: _current.stream,
    compiler=SimpleNamespace(CompileException=CompileException),
    memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
    nvrtc=SimpleNamespace(getVersion=_nvrtc_version, getSupportedArchs=_architectures),
    runtime=SimpleNamespace(
        CUDARuntimeError=CUDARuntimeError,
        driverGetVersion=lambda: machine.driver,
        getDevice=lambda: _current.device,
        getDeviceCount=_device_count,
        getDeviceProperties=lambda device: {"name": b"Emulated GPU"},
        memGetInfo=lambda: (machine.reported_memory or machine.free(), machine.memory),
    ),
)
