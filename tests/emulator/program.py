"""Build CUDA source, unchanged, into something that runs its kernels on the CPU."""

import ctypes
import hashlib
import os
import platform
import re
import shutil
import subprocess
from functools import cache
from pathlib import Path

from filelock import FileLock

from gpu_chaosmc._expr.ops import OPS

HERE = Path(__file__).parent
# ThreadSanitizer cannot cope with the address randomisation of recent kernels.
FIXED_ADDRESSES = ["setarch", platform.machine(), "-R"]
# The errors that the functions are given, in units in the last place, in float64 and float32.
ERRORS = {
    "erfc": (5, 4),
    "erfinv": (5, 4),
    "normcdfinv": (8, 5),
    "tgamma": (10, 5),
    "j0": (7, 9),
    "j1": (7, 9),
}
USUAL_ERRORS = 2, 4


class EmulationError(AssertionError):
    pass


def _inexact_functions():
    return "".join(
        "INEXACT_{}({}, {}, {})\n#define {} cuda_{}\n".format(
            len(op.takes), op.library, *ERRORS.get(op.library, USUAL_ERRORS), op.library, op.library
        )
        for op in OPS.values()
        if op.library
    )


def _list_of_kernels(source):
    names = re.findall(r"(?:__launch_bounds__\(.*\)|__global__ void)\s+(\w+)\(", source)
    return "#define EACH_KERNEL(DO) " + " ".join(f"DO({name})" for name in dict.fromkeys(names))


@cache
def build(source, *, contracts=False, sanitizer="", isolated=False):
    """A library in this process, or if it may crash, a program."""
    isolated = isolated or bool(sanitizer)
    parts = (
        (HERE / "cuda.h").read_text(),
        _inexact_functions(),
        source,
        _list_of_kernels(source),
        (HERE / "main.cpp").read_text(),
    )
    text = "\n".join(parts)
    flags = ["-std=c++17", "-pthread", "-march=native", "-fno-math-errno"]
    flags += ["-O2", "-ffp-contract=fast"] if contracts else ["-Og", "-ffp-contract=off"]
    flags += [f"-fsanitize={sanitizer}", "-fno-sanitize-recover=all"] if sanitizer else []
    flags += [] if isolated else ["-shared", "-fPIC", "-Wl,-Bsymbolic", "-ftls-model=local-dynamic"]
    flags += ["-fuse-ld=gold"] if shutil.which("ld.gold") else []  # a quarter quicker
    path = Path(
        os.environ["CHAOSMC_TEST_BUILDS"],
        hashlib.sha256(f"{flags}{text}".encode()).hexdigest()[:24],
    )
    with FileLock(f"{path}.lock"):
        if not path.exists():
            _run(["c++", *flags, "-x", "c++", "-", "-o", path], text.encode())
    if not isolated:
        return Library(path)
    fixed = sanitizer and subprocess.run([*FIXED_ADDRESSES, "true"]).returncode == 0
    return Program([*FIXED_ADDRESSES, path] if fixed else [path])


def _run(command, given=b""):
    environment = os.environ | {"ASAN_OPTIONS": "detect_leaks=0", "TSAN_OPTIONS": "halt_on_error=1"}
    done = subprocess.run(command, input=given, capture_output=True, timeout=300, env=environment)
    if done.returncode:
        raise EmulationError(done.stderr.decode(errors="replace")[:4000] or "the kernel crashed")
    return done.stdout


class Library:
    def __init__(self, path):
        self._library = ctypes.CDLL(str(path))

    def parameters(self, kernel):
        """Such as "*f8" for a pointer to doubles, "&f8" if they are const, and "i4" for an int."""
        text = ctypes.create_string_buffer(1024)
        self._library.describe(kernel.encode(), text)
        return text.value.decode().split()

    def launch(self, kernel, grid, block, arrays):
        """The arrays are changed in place."""
        pointers = (ctypes.c_void_p * len(arrays))(*(array.ctypes.data for array in arrays))
        self._library.launch(kernel.encode(), ctypes.c_long(grid), ctypes.c_long(block), pointers)


class Program:
    def __init__(self, command):
        self._command = command
        self.parameters = cache(lambda kernel: _run([*command, kernel]).decode().split())

    def launch(self, kernel, grid, block, arrays):
        given = b"".join(array.nbytes.to_bytes(8, "little") + array.tobytes() for array in arrays)
        returned = memoryview(_run([*self._command, kernel, str(grid), str(block)], given))
        for array in arrays:
            array.reshape(-1).view("u1")[:] = returned[: array.nbytes]
            returned = returned[array.nbytes :]
