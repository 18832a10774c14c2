"""The values of N at which a run reports."""

import math
import reprlib
from collections.abc import Sized
from typing import Any

import numpy as np

from .._base import checks, limits
from .._base.types import Array
from .._sources.source import Source


def checked_checkpoints(checkpoints: Any, n_steps: Any, source: Source) -> Array:
    """Ascending and distinct: those given, or else log-spaced ones up to `n_steps`."""
    most = source.most_steps
    last = None if n_steps is None else checks.count("n_steps", n_steps, most=most)
    if checkpoints is None:
        if last is None:
            raise TypeError("n_steps is required, unless checkpoints are given")
        ratio = source.checkpoint_ratio
        spaced = [round(ratio**k) for k in range(math.ceil(math.log(last, ratio)))]
        return np.unique([*(n for n in spaced if n < last), last])
    if isinstance(checkpoints, str) or not (
        np.iterable(checkpoints) and isinstance(checkpoints, Sized)
    ):
        raise TypeError(
            f"checkpoints must be a list of step counts, got {reprlib.repr(checkpoints)}"
        )
    if not 1 <= len(checkpoints) <= limits.CHECKPOINTS:
        raise ValueError(
            f"checkpoints must hold 1 to {limits.CHECKPOINTS:,} values, got {len(checkpoints):,}"
        )
    if _is_row_of_whole_numbers(checkpoints):
        listed = np.unique(np.asarray(checkpoints))
        for end in listed[[0, -1]]:
            checks.count("each of checkpoints", end, most=most)
        listed = listed.astype(np.int64)
    else:
        listed = np.unique([checks.count("each of checkpoints", n, most=most) for n in checkpoints])
    if last is not None and listed[-1] > last:
        raise ValueError(f"checkpoints reach {listed[-1]}, past n_steps = {last}")
    return listed


def _is_row_of_whole_numbers(values: Any) -> bool:
    """Such an array can be checked by its two ends, which is much quicker."""
    return (
        isinstance(values, np.ndarray)
        and values.ndim == 1
        and values.dtype.kind in "if"
        and bool(np.all(values == values.round()))
    )
