"""Compiled kernels on disk.

An entry is named by a digest of all that went into it and a digest of its own bytes, and appears
by an atomic rename. So processes need no lock, damage is seen before loading, and machines with
different processors can share the folder.
"""

import contextlib
import ctypes
import hashlib
import math
import os
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

from ..._base.errors import BackendUnavailable
from ..._base.interrupts import DeferredSignals
from .compiler import BuildFailed, Compiler

_loaded: dict[tuple[Compiler, tuple[str, ...], str], ctypes.CDLL] = {}
_building = threading.Lock()
_SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
_QUIET_SECONDS = 8


def _forget_other_threads() -> None:
    """A forked child has only the thread that forked, so nothing would release the lock."""
    global _building
    _building = threading.Lock()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_forget_other_threads)


def cache_folder() -> Path:
    if chosen := os.environ.get("CHAOSMC_CACHE_DIR"):
        return Path(chosen).absolute()
    import platformdirs

    return platformdirs.user_cache_path("gpu_chaosmc")


def load_library(compiler: Compiler, source: str, options: tuple[str, ...]) -> ctypes.CDLL:
    key = compiler, options, source
    if key not in _loaded:
        with _building:
            if key not in _loaded:
                name = _digest(repr(key).encode())
                entry = cache_folder() / name[:2] / name
                _loaded[key] = _from_disk(entry) or _build(compiler, source, options, entry)
    return _loaded[key]


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _from_disk(entry: Path) -> ctypes.CDLL | None:
    with contextlib.suppress(OSError):
        for path in entry.parent.glob(f"{entry.name}-*{_SUFFIX}"):
            if path.stem.endswith(_digest(path.read_bytes())):
                return ctypes.CDLL(str(path))
    return None


def _build(compiler: Compiler, source: str, options: tuple[str, ...], entry: Path) -> ctypes.CDLL:
    # Windows cannot delete a library while it is loaded.
    with tempfile.TemporaryDirectory(prefix="chaosmc-", ignore_cleanup_errors=True) as scratch:
        built = Path(scratch, entry.name + _SUFFIX)
        try:
            with DeferredSignals(include_terminate=True) as signals:
                compiler.build(source, options, built, _while_unsignalled(signals))
                if signals.received:
                    shutil.rmtree(scratch, ignore_errors=True)  # SIGTERM will leave no time
        except BuildFailed as error:
            with tempfile.NamedTemporaryFile(
                "w", prefix="chaosmc-", suffix=".cpp", delete=False
            ) as kept:
                kept.write(source)
            raise BackendUnavailable(f"{error} (the source is kept in {kept.name})") from None
        with contextlib.suppress(OSError):  # a read-only or full cache only costs time
            _store(built.read_bytes(), entry)
        try:
            return _from_disk(entry) or ctypes.CDLL(str(built))
        except OSError as error:
            raise BackendUnavailable(f"a compiled kernel cannot be loaded: {error}") from None


def _while_unsignalled(signals: DeferredSignals) -> Callable[[], bool]:
    """The `go_on` of a build: true until a signal comes. It also tells the user, once, why it is
    taking long."""
    due = time.monotonic() + _QUIET_SECONDS

    def go_on() -> bool:
        nonlocal due
        if time.monotonic() > due:
            due = math.inf
            print("Compiling a large kernel, which is kept for next time...", file=sys.stderr)
        return signals.received is None

    return go_on


def _store(content: bytes, entry: Path) -> None:
    entry.parent.mkdir(parents=True, exist_ok=True)
    draft = entry.with_suffix(f".{os.urandom(8).hex()}.draft")
    try:
        draft.write_bytes(content)
        draft.replace(entry.with_name(f"{entry.name}-{_digest(content)}{_SUFFIX}"))
    finally:
        draft.unlink(missing_ok=True)
