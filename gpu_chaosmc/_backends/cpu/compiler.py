"""Find the host's C++ compiler, and build shared libraries with it."""

import hashlib
import os
import shlex
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ..._base.errors import BackendUnavailable

_ADVICE = "install g++ or clang++ (apt install g++; xcode-select --install), or set CXX"
# No -ffast-math, which would hide NaNs, and no contraction: see kernels/README.md.
_FLAGS = (
    "-std=c++17",
    "-shared",
    "-fPIC",
    "-O2",
    "-ffp-contract=off",
    "-fno-math-errno",
    "-fno-exceptions",
    "-Wno-psabi",
)
# Keep the vectors of a pack interleaved as written, so that their latencies overlap.
_GCC_FLAGS = ("-fno-tree-ter",)


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    identity: str  # a digest of its version and of this processor's instruction sets

    def build(self, source: str, options: tuple[str, ...], output: Path) -> None:
        command = [*self.command, "-x", "c++", "-", "-o", str(output), *options]
        # Its own session, so that Ctrl-C is not mistaken for a failed build.
        done = subprocess.run(
            command,
            input=source,
            capture_output=True,
            text=True,
            errors="replace",
            start_new_session=True,
        )
        if done.returncode:
            errors = [line for line in done.stderr.splitlines() if "error" in line] or [done.stderr]
            with tempfile.NamedTemporaryFile(
                "w", prefix="chaosmc-", suffix=".cpp", delete=False
            ) as kept:
                kept.write(source)
            raise BackendUnavailable(
                f"{shlex.join(command)} failed on {kept.name}: {errors[0].strip()}"
            )


def find_compiler() -> Compiler:
    return _find(os.environ.get("CXX", ""), os.environ.get("PATH", ""))


@cache
def _find(chosen: str, path: str) -> Compiler:
    candidates = [shlex.split(chosen)] if chosen.strip() else [["c++"], ["g++"], ["clang++"]]
    for command in candidates:
        if shutil.which(command[0], path=path) is None:
            continue
        # A target named in CXX stands.
        targets = [[]] if "-march" in chosen else [["-march=native"], ["-mcpu=native"], []]
        for target in targets:
            probe = [*command, *target, "-dM", "-E", "-x", "c++", os.devnull]
            macros = subprocess.run(probe, capture_output=True, stdin=subprocess.DEVNULL).stdout
            if b"__cplusplus" in macros:
                flags = _FLAGS if b"__clang__" in macros else _FLAGS + _GCC_FLAGS
                digest = hashlib.sha256(b"".join(sorted(macros.splitlines()))).hexdigest()
                return Compiler((*command, *target, *flags), digest)
    problem = f"CXX={chosen!r} is not a working C++ compiler" if chosen else "no C++ compiler found"
    raise BackendUnavailable(f"{problem}; {_ADVICE}")
