"""Writing a file so that a crash, a full disk or a second writer loses nothing."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a Path, got a {type(path).__name__}")
    return Path(path).expanduser()


def check_writable(path: PathLike) -> Path:
    """The real path, once a file is known to be writable there."""
    given = as_path(path)
    real = given.resolve()
    if real.exists() and not real.is_file():
        raise IsADirectoryError(errno.EISDIR, "cannot write here: it is not a file", str(given))
    if not real.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "cannot write here: no such folder", str(given))
    try:
        if real.exists():
            real.open("r+b").close()
        probe = _beside(real, f"{os.urandom(4).hex()}.probe")
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise OSError(error.errno, f"cannot write here: {error.strerror}", str(given)) from None
    return real


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(f".{path.name}.{suffix}")


@contextlib.contextmanager
def sole_writer(path: PathLike) -> Iterator[Path]:
    """Hold the path's lock. The operating system releases it if this process dies."""
    import filelock

    real = check_writable(path)
    lock = filelock.FileLock(_beside(real, "lock"))
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise ValueError(
            f"{path} is being written by another run; wait, or choose another path"
        ) from None
    try:
        yield real
    finally:
        # Removed while it is held. filelock tries again if it locks a file that has just gone.
        with contextlib.suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is whole. Hold `sole_writer` around it."""
    draft = _beside(path, "draft")
    try:
        draft.unlink(missing_ok=True)
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, f"cannot write: {error.strerror}", str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
