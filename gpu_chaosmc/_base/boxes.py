"""Boxes: a (low, high) for each coordinate. A side may be infinite."""

import math

import numpy as np

Box = list[tuple[float, float]]


def is_bounded(box: Box) -> bool:
    return all(map(math.isfinite, np.ravel(box)))


def open_interval(low: float, high: float, dtype: str) -> tuple[float, float]:
    """The extreme numbers of `dtype` strictly inside, and far enough from 0 to be squared."""
    real = np.dtype(dtype).type
    gap = float(np.sqrt(np.finfo(real).smallest_normal))
    return (
        max(float(np.nextafter(real(low), real(np.inf))), low + gap),
        min(float(np.nextafter(real(high), real(-np.inf))), high - gap),
    )
