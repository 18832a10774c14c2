"""The loops of loops.c in Numba. Each takes (starts, steps, output), and adds to the output."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import peers  # noqa: F401  (it gives Numba whole vectors)

Loop = Callable[[Any, int, Any], None]

_BINS, _LAGS, _RUN = 1000, 33, 40
_compiled = numba.njit(fastmath=True, error_model="numpy", nogil=True)


def _histogram(block: int) -> Loop:
    def loop(starts: Any, n_steps: int, out: Any) -> None:
        counts, bins = np.zeros(_BINS, np.uint32), np.empty(block, np.uint32)
        for first in range(0, len(starts), block):
            x = starts[first : first + block].copy()
            for _ in range(n_steps):
                for j in range(block):
                    bins[j], x[j] = np.int32(x[j] * _BINS), 3.9 * x[j] * (1 - x[j])
                for j in range(block):
                    counts[bins[j]] += 1
        out[:_BINS] += counts

    return _compiled(loop)


def _correlation(block: int) -> Loop:
    def loop(starts: Any, n_steps: int, out: Any) -> None:
        for first in range(0, len(starts), block):
            x = starts[first : first + block].copy()
            seen = np.zeros((_LAGS - 1 + _RUN) * block)
            recent = seen[(_LAGS - 1) * block :]
            for _ in range(n_steps // _RUN):
                for i in range(_RUN):
                    row = recent[i * block :]
                    for j in range(block):
                        row[j], x[j] = x[j], 3.9 * x[j] * (1 - x[j])
                for lag in range(_LAGS):
                    earlier, total = seen[(_LAGS - 1 - lag) * block :], 0.0
                    for k in range(_RUN * block):
                        total += recent[k] * earlier[k]
                    out[lag] += total
                last = seen[_RUN * block :]
                for k in range((_LAGS - 1) * block):
                    seen[k] = last[k]

    return _compiled(loop)


def _survival(block: int) -> Loop:
    def loop(starts: Any, n_steps: int, out: Any) -> None:
        # One buffer with fixed strides, so that the compiler can see that nothing overlaps.
        state = np.empty(3 * block)
        for first in range(0, len(starts), block):
            state[:block] = starts[first : first + block]
            state[block : 2 * block], state[2 * block :] = 1, 0
            for _ in range(n_steps // _RUN):
                for _ in range(_RUN // 4):
                    for j in range(block):
                        x, alive, life = state[j], state[block + j], state[2 * block + j]
                        for _ in range(4):
                            alive = 0.0 if abs(x - 0.3) < 0.001 else alive
                            x, life = 3.9 * x * (1 - x), life + alive
                        state[j], state[block + j], state[2 * block + j] = x, alive, life
                if not state[block : 2 * block].any():
                    break
            for j in range(block):
                out[int(state[2 * block + j])] += 1

    return _compiled(loop)


LOOPS: dict[str, list[Loop]] = {
    "histogram": [_histogram(block) for block in (32, 64, 256)],
    "correlation": [_correlation(block) for block in (32, 64)],
    "survival": [_survival(block) for block in (32, 64)],
}
