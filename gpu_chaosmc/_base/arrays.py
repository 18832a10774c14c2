"""Arrays laid out for the processor's cache."""

import numpy as np
from numpy.typing import DTypeLike

from .types import Array

_CACHE_LINE = 64  # bytes


def aligned_rows(n_rows: int, length: int, dtype: DTypeLike) -> Array:
    """Empty rows that begin on cache lines, staggered so as not to evict each other."""
    per_line = _CACHE_LINE // np.dtype(dtype).itemsize
    stride = (-(-length // per_line) + 9) * per_line
    raw = np.empty(n_rows * stride + per_line, dtype)
    first = -raw.ctypes.data % _CACHE_LINE // raw.itemsize
    return raw[first : first + n_rows * stride].reshape(n_rows, stride)[:, :length]
