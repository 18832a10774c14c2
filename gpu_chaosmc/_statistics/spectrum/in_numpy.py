"""kernels/statistics/spectrum.h in NumPy, where a logarithm at every step is the quicker way."""

from typing import Any

import numpy as np

from ..._backends.numpy.batch import Common
from ..._backends.numpy.hooks import NumpyHooks, Totals
from ..._base.types import Array


def _any_direction(i: Array) -> Array:
    return ((i + 1) * (i + 8) * 7919 % 1009 - 504)[:, None]


class StretchingInNumpy(NumpyHooks):
    def __init__(self, common: Common) -> None:
        super().__init__(common)
        numbers: dict[str, Any] = common.model.code.numbers
        n, dtype = common.model.dimension, common.model.dtype
        self._n_products, self._n_vectors = numbers["kProducts"], numbers["kVectors"]
        self._frames = list(zip(numbers["kFrameFirst"], numbers["kFrameSize"], strict=False))
        self._epsilon = np.finfo(dtype).eps
        self._totals, self._tangent_rows = Totals(common.rows[: 4 * n]), common.rows[4 * n :]
        self._pending = np.zeros((n, 2, common.count))  # logarithms, and zeros

        self._slots = common.slots[self._n_products :][: 2 * self._n_vectors]
        self._slots[:] = self._tangent_rows[: len(self._slots)]
        shape = numbers["kLargestFrame"], numbers["kFramed"], common.count
        self._frame = self._tangent_rows[len(self._slots) :].reshape(shape).astype(dtype)
        if common.step == 0:
            self._slots[::2] = 1
            for first, size in self._frames:
                self._frame[range(size), range(first, first + size)] = 1

    def clear(self) -> None:
        self.flush()
        self._totals.clear()

    def after_step(self, values: list[Array]) -> None:
        for e in range(self._n_products):
            self._stretch(e, values[e])
        for v in range(self._n_vectors):
            vector = self._slots[2 * v : 2 * v + 2]
            length = np.hypot(*vector)
            self._stretch(self._n_products + v, length)
            if (vanished := ~((length > 0) & (length < np.inf))).any():
                vector[:, vanished] = _any_direction(np.arange(2))
                length = np.hypot(*vector)
            vector /= length
        if self._frames:
            for vector in self._frame:
                vector[:] = self.common.run("push_forward", [*values[self._n_products :], *vector])
        for first, size in self._frames:
            self._orthonormalise(self._frame[:size, first : first + size], first)

    def flush(self) -> None:
        self._totals.add(self._pending.reshape(-1, self.common.count))
        self._pending[:] = 0
        self._tangent_rows[:] = np.concatenate(
            [self._slots, self._frame.reshape(-1, self.common.count)]
        )

    def read(self) -> Array:
        sums = self._totals.whole().reshape(self._pending.shape) + self._pending
        logs, zeros = sums.swapaxes(0, 1) / self.common.n_counted
        logs[: self._n_vectors] -= logs[self._n_products :][: self._n_vectors]
        return np.concatenate([logs, zeros])

    def _stretch(self, exponent: int, factor: Array) -> None:
        if not factor.all():
            self._pending[exponent, 1] += factor == 0
            factor = np.where(factor == 0, self._epsilon, factor)
        self._pending[exponent, 0] += np.log(factor)

    def _orthonormalise(self, frame: Array, first: int) -> None:
        """`frame` is (vector, component, trajectory)."""
        size = len(frame)
        negligible = (frame * frame).sum(axis=1).max(axis=0) * (64 * size * self._epsilon**2)
        for j, vector in enumerate(frame):
            square = (vector * vector).sum(axis=0)
            vanished = ~(negligible < square)
            exponent = self._n_products + self._n_vectors + first + j
            self._stretch(exponent, ~vanished * np.sqrt(square))
            if vanished.any():
                vector[:, vanished] = _any_direction(np.arange(size) + j * size)
                for earlier in frame[:j]:
                    vector -= (vector * earlier).sum(axis=0) * earlier
                square = (vector * vector).sum(axis=0)
            vector /= np.sqrt(square)
            frame[j + 1 :] -= (frame[j + 1 :] * vector).sum(axis=1, keepdims=True) * vector
