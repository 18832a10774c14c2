"""Errors and warnings. Each error is a built-in kind, so callers need none of these names."""

import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent.parent)


class ChaosWarning(UserWarning):
    """The answer stands, but something about it needs the user's attention."""


class NonFiniteError(ValueError):
    """A trajectory met a NaN or an infinity, or left its domain."""

    def __init__(self, message: str, point: Sequence[float] = ()) -> None:
        super().__init__(message)
        self.point = point


class Untraceable(TypeError):
    """A function did something that a graph cannot record."""


class ConvergenceError(ValueError):
    """Theory has no number to give."""


class BackendError(RuntimeError):
    """A backend failed or computed a wrong answer."""


class BackendUnavailable(BackendError):
    """A backend cannot run on this machine. The message says what to install."""


class DeviceError(BackendError):
    """There is a GPU, but it failed or computed a wrong answer. `auto` turns to the CPU."""


class DeviceUnusable(DeviceError, BackendUnavailable):
    """The GPU cannot even begin this run. The message gives the remedy."""


class DeviceOutOfMemory(DeviceUnusable, MemoryError):
    """The GPU has no room for a batch of this size."""


def warn(message: str) -> None:
    """Warn at the user's own line, however deep the cause lies."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, ChaosWarning, stacklevel=level)
