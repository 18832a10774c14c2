"""Find a C++ compiler for the host, and build shared libraries with it."""

import hashlib
import importlib.util
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ..._base.errors import BackendUnavailable

_ADVICE = (
    'install this package\'s extra compiler, as in pip install ".[compiler]", '
    "or install g++ or clang++, or set CXX"
)
# No -ffast-math, which would hide NaNs. No contraction either: see kernels/README.md.
_FLAGS = (
    *("-std=c++17", "-shared", "-fPIC", "-O2", "-ffp-contract=off", "-fno-math-errno"),
    *("-fno-exceptions", "-fno-rtti", "-fno-strict-aliasing", "-Wno-psabi"),
    "-fvisibility=hidden",
)
_GCC_FLAGS = (
    "-fno-tree-ter",  # keeps each vector's operations together, or three variables spill
    # These passes are a fifth of the compile time, and gain next to nothing.
    *("-fno-tree-pta", "-fno-ipa-icf", "-fno-partial-inlining", "-fno-schedule-insns2"),
    "-U__OPTIMIZE__",  # many intrinsics are then macros, which are quicker to parse
)
# By the lines of source from which they apply. GCC's analyses of memory take time as the square of
# a routine's length. Without the first group a long step is as fast. Without the second it can be
# a third slower, but 256 coordinates then compile in half the time.
_GCC_FLAGS_IF_LONG = {
    7000: (
        *("-fno-tree-pre", "-fno-code-hoisting", "-fno-gcse", "-fno-tree-loop-im"),
        *("-fno-move-loop-invariants", "--param=sccvn-max-alias-queries-per-access=8"),
    ),
    14_000: ("-fno-tree-dse", "--param=max-dse-active-local-stores=200"),
}
# The kernels need no C++ library, which `zig c++` would spend over a minute building.
ZIG = (sys.executable, "-m", "ziglang", "cc")
# For Windows it would spend minutes building a C runtime, of which they need only Windows' own
# mathematics. The macro keeps immintrin.h from asking for stdlib.h.
_ZIG_FOR_WINDOWS = (
    *("-nostdlib", "-DWITHOUT_RUNTIME", "-D__MM_MALLOC_H"),
    *("-rtlib=compiler-rt", "-lapi-ms-win-crt-math-l1-1-0"),
)
_POLL_SECONDS = 0.005
_TRIAL = '#include <stddef.h>\nextern "C" double trial(double x) { return __builtin_log(x); }\n'


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    identity: str  # a digest of its version and of this processor's instruction sets

    @property
    def links_system_libraries(self) -> bool:
        """Zig brings its own C library, and does not look where the system's are."""
        return not _is_zig(self.command)

    def build(
        self,
        source: str,
        options: tuple[str, ...],
        output: Path,
        go_on: Callable[[], bool] = lambda: True,
    ) -> None:
        """Nothing is built if `go_on`, which is asked now and then, says no."""
        # A file, since not every compiler reads standard input.
        path, log = output.with_suffix(".cpp"), output.with_suffix(".log")
        path.write_text(source, encoding="utf-8")
        command = [*self.command, str(path), "-o", str(output), *options]
        for n_lines, flags in _GCC_FLAGS_IF_LONG.items():
            command += flags * (_GCC_FLAGS[0] in self.command and source.count("\n") > n_lines)
        with log.open("wb") as messages:
            # Its own session, so that Ctrl-C is not mistaken for a failed build.
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=messages,
                stderr=messages,
                start_new_session=True,
            )
        if _wait_for(process, go_on):
            said = log.read_text(errors="replace")
            errors = [line for line in said.splitlines() if "error" in line] or [said]
            raise BuildFailed(f"{shlex.join(command)} failed: {errors[0].strip()}")


def _wait_for(process: subprocess.Popen[bytes], go_on: Callable[[], bool]) -> int | None:
    """Its status, or None if it was stopped, along with the programs that it had started."""
    try:
        while process.poll() is None and go_on():
            time.sleep(_POLL_SECONDS)
        return process.returncode
    finally:
        if process.returncode is None:
            if sys.platform == "win32":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGTERM)
            process.wait()


@cache
def _is_zig(command: tuple[str, ...]) -> bool:
    return any(Path(word).stem in ("zig", "ziglang") for word in command)


class BuildFailed(BackendUnavailable):
    pass


_without_linker: set[Compiler] = set()


def find_compiler() -> Compiler:
    return _find(_chosen(), os.environ.get("PATH", ""), frozenset(_without_linker))


def replace_by_zig(failed: Compiler) -> bool:
    """After a failed build: whether to try again with Zig, because this compiler lacks a linker."""
    if _chosen() or not _has_zig() or _is_zig(failed.command) or _links(failed):
        return False
    _without_linker.add(failed)
    return True


def _chosen() -> str:
    return os.environ.get("CXX", "").strip()


def _has_zig() -> bool:
    return importlib.util.find_spec("ziglang") is not None


@cache
def _find(chosen: str, path: str, passed_over: frozenset[Compiler]) -> Compiler:
    if chosen:
        candidates = [tuple(word.strip('"') for word in shlex.split(chosen, posix=os.name != "nt"))]
    else:
        # On Windows, GCC does not align the stack for vectors.
        names = ("clang++",) if os.name == "nt" else ("c++", "g++", "clang++")
        candidates = [*((name,) for name in names), *[ZIG] * _has_zig()]
    for command in candidates:
        compiler = shutil.which(command[0], path=path) and probe(command)
        if compiler and (chosen or compiler not in passed_over):
            return compiler
    problem = f"CXX={chosen!r} is not a working C++ compiler" if chosen else "no C++ compiler found"
    raise BackendUnavailable(f"{problem}; {_ADVICE}")


def probe(command: tuple[str, ...]) -> Compiler | None:
    # A target named in the command stands.
    named = any(word.startswith(("-march", "-mcpu", "-target", "--target")) for word in command)
    with tempfile.TemporaryDirectory(prefix="chaosmc-") as scratch:
        empty = Path(scratch, "empty.cpp")
        empty.touch()
        for target in [[]] if named else [["-march=native"], ["-mcpu=native"], []]:
            asking = [*command, *target, "-dM", "-E", str(empty)]
            macros = subprocess.run(asking, capture_output=True, stdin=subprocess.DEVNULL).stdout
            if b"__cplusplus" in macros:
                flags: tuple[str, ...] = _FLAGS if b"__clang__" in macros else _FLAGS + _GCC_FLAGS
                flags += _ZIG_FOR_WINDOWS if _is_zig(command) and b" _WIN32 " in macros else ()
                digest = hashlib.sha256(b"".join(sorted(macros.splitlines()))).hexdigest()
                return Compiler((*command, *target, *flags), digest)
    return None


def _links(compiler: Compiler) -> bool:
    with tempfile.TemporaryDirectory(prefix="chaosmc-") as scratch:
        try:
            compiler.build(_TRIAL, (), Path(scratch, "trial.so"))
        except BuildFailed:
            return False
    return True
