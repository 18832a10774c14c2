"""kernels/statistics/spectrum.h in NumPy, where a logarithm at every step is the quicker way."""

from typing import Any, NamedTuple

import numpy as np

from ..._backends.numpy.batch import Common
from ..._backends.numpy.hooks import NumpyHooks, Totals
from ..._base.types import Array


def _any_direction(i: Array) -> Array:
    return ((i + 1) * (i + 8) * 7919 % 1009 - 504)[:, None]


def push_through_substep(common: Common, vectors: Array) -> None:
    """In place, on a (vector, component, trajectory) array."""
    per_call = len(common.model.routines["push_substep"].outputs)
    for components in vectors.reshape(-1, per_call, common.count):
        components[:] = common.run("push_substep", list(components))


class _Frame(NamedTuple):
    vectors: Array  # (vector, component, trajectory)
    first_exponent: int
    is_flow: bool


class StretchingInNumpy(NumpyHooks):
    def __init__(self, common: Common) -> None:
        super().__init__(common)
        numbers: dict[str, Any] = common.model.code.numbers
        n, dtype = common.model.layout.n_readings // 2, common.model.dtype
        self._n_products, self._n_vectors = numbers["kProducts"], numbers["kVectors"]
        self._n_pushes, self._most_pushes = 0, numbers["kPushesBetweenSettling"]
        self._has_framed_maps = numbers["kHasFramedMaps"]
        self._epsilon = np.finfo(dtype).eps
        self._totals, self._tangent_rows = Totals(common.rows[: 4 * n]), common.rows[4 * n :]
        self._pending = np.zeros((n, 2, common.count))  # logarithms, and zeros

        self._slots = common.slots[self._n_products :][: 2 * self._n_vectors]
        self._slots[:] = self._tangent_rows[: len(self._slots)]
        shape = numbers["kLargestFrame"], numbers["kFramed"], common.count
        self._frame = self._tangent_rows[len(self._slots) :].reshape(shape).astype(dtype)
        names = "First", "Size", "Vectors", "Exponent", "IsFlow"
        described = zip(*(numbers[f"kFrame{name}"] for name in names), strict=False)
        before = self._n_products + self._n_vectors
        self._frames = [
            _Frame(self._frame[:count, first : first + size], before + exponent, is_flow)
            for first, size, count, exponent, is_flow in described
        ]
        if common.step == 0:
            self._slots[::2] = 1
            for vectors, _, _ in self._frames:
                count, size = vectors.shape[:2]
                vectors[range(count), range(count)] = 1
                for j in range(count if count < size else 0):
                    _start_anywhere(vectors, j, slice(None))
                    vectors[j] /= np.linalg.norm(vectors[j], axis=0)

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
        if self._has_framed_maps:
            for vector in self._frame:
                vector[:] = self.common.run("push_forward", [*values[self._n_products :], *vector])
            for frame in self._frames:
                if not frame.is_flow:
                    self._orthonormalise(frame)

    def before_substep(self) -> None:
        push_through_substep(self.common, self._frame)
        self._n_pushes += 1
        if self._n_pushes == self._most_pushes:
            self._settle_flows()

    def flush(self) -> None:
        self._settle_flows()
        self._totals.add(self._pending.reshape(-1, self.common.count))
        self._pending[:] = 0
        self._tangent_rows[:] = np.concatenate(
            [self._slots, self._frame.reshape(-1, self.common.count)]
        )

    def read(self) -> Array:
        self._settle_flows()
        sums = self._totals.whole().reshape(self._pending.shape) + self._pending
        logs, zeros = sums.swapaxes(0, 1) / self.common.n_counted
        logs[: self._n_vectors] -= logs[self._n_products :][: self._n_vectors]
        return np.concatenate([logs, zeros])

    def _stretch(self, exponent: int, factor: Array) -> None:
        if not factor.all():
            self._pending[exponent, 1] += factor == 0
            factor = np.where(factor == 0, self._epsilon, factor)
        self._pending[exponent, 0] += np.log(factor)

    def _settle_flows(self) -> None:
        for frame in self._frames if self._n_pushes else ():
            if frame.is_flow:
                self._orthonormalise(frame)
        self._n_pushes = 0

    def _orthonormalise(self, frame: _Frame) -> None:
        vectors, size = frame.vectors, frame.vectors.shape[1]
        negligible = (vectors * vectors).sum(axis=1).max(axis=0) * (64 * size * self._epsilon**2)
        for j, vector in enumerate(vectors):
            square = (vector * vector).sum(axis=0)
            vanished = ~(negligible < square)
            self._stretch(frame.first_exponent + j, ~vanished * np.sqrt(square))
            if vanished.any():
                _start_anywhere(vectors, j, vanished)
                square = (vector * vector).sum(axis=0)
            vector /= np.sqrt(square)
            vectors[j + 1 :] -= (vectors[j + 1 :] * vector).sum(axis=1, keepdims=True) * vector


def _start_anywhere(vectors: Array, j: int, chosen: Array | slice) -> None:
    """Gives the chosen trajectories a vector j that is orthogonal to the earlier ones."""
    vector, size = vectors[j], vectors.shape[1]
    vector[:, chosen] = _any_direction(np.arange(size) + j * size)
    for earlier in vectors[:j]:
        vector -= (vector * earlier).sum(axis=0) * earlier
