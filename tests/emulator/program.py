"""Build CUDA source, unchanged, into a program that runs its kernels on the CPU."""

import hashlib
import os
import platform
import shutil
import subprocess
from functools import cache
from pathlib import Path

from filelock import FileLock

HERE = Path(__file__).parent
# ThreadSanitizer cannot cope with the address randomisation of recent kernels.
FIXED_ADDRESSES = ["setarch", platform.machine(), "-R"]


class EmulationError(AssertionError):
    pass


@cache
def build(source, sanitizer):
    text = "\n".join([(HERE / "cuda.h").read_text(), source, (HERE / "main.cpp").read_text()])
    name = hashlib.sha256(f"{sanitizer}{text}".encode()).hexdigest()[:24]
    path = Path(os.environ["CHAOSMC_TEST_BUILDS"], name)
    flags = [f"-fsanitize={sanitizer}", "-fno-sanitize-recover=all"] if sanitizer else []
    flags += ["-O1"] if sanitizer == "thread" else []  # or it misses stores of whole structs
    flags += ["-fuse-ld=gold"] if shutil.which("ld.gold") else []  # a quarter quicker
    with FileLock(f"{path}.lock"):
        if not path.exists():
            command = ["c++", "-std=c++17", "-pthread", "-ffp-contract=off", *flags]
            _run([*command, "-x", "c++", "-", "-o", path], text.encode())
    fixed = sanitizer and subprocess.run([*FIXED_ADDRESSES, "true"]).returncode == 0
    return Program([*FIXED_ADDRESSES, path] if fixed else [path])


def _run(command, given=b""):
    environment = os.environ | {"ASAN_OPTIONS": "detect_leaks=0", "TSAN_OPTIONS": "halt_on_error=1"}
    done = subprocess.run(command, input=given, capture_output=True, timeout=300, env=environment)
    if done.returncode:
        raise EmulationError(done.stderr.decode(errors="replace")[:4000])
    return done.stdout


class Program:
    def __init__(self, command):
        self._command = command
        self.parameters = cache(self._parameters)

    def _parameters(self, kernel):
        """Such as "*f8" for a pointer to doubles, and "i4" for an int."""
        return _run([*self._command, kernel]).decode().split()

    def launch(self, kernel, grid, block, arrays):
        """The arrays are changed in place."""
        given = b"".join(array.nbytes.to_bytes(8, "little") + array.tobytes() for array in arrays)
        returned = memoryview(_run([*self._command, kernel, str(grid), str(block)], given))
        for array in reversed(arrays):
            array.reshape(-1).view("u1")[:] = returned[: array.nbytes]
            returned = returned[array.nbytes :]
