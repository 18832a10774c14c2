"""The time loop in NumPy, for one block of trajectories: the twin of trajectory.h."""

import numpy as np

from ..._base.types import Array, Function
from ..._graph.evaluate import evaluate
from ..._graph.node import build, variable
from ..._model.job import Job
from ..._model.model import COORDINATE_ROWS, LOST_ROW, Angle
from ..stream import Stream, Waves
from .program import aligned_rows, compile_program


class Block:
    """Advances `state` in place."""

    def __init__(self, job: Job, state: Array, first: int, begin: int) -> None:
        self.job, self.model, self.step, self._begin = job, job.model, begin, begin
        self.state, model, count = state, self.model, state.shape[1]
        self._stream = Stream(job.key, first, count, model.dimension)
        self._reals = state.view(np.float64)
        self._lost = self._reals[LOST_ROW]
        self._sum_high = self._reals[model.sum_rows : model.frame_rows : 2]
        self._sum_low = self._reals[model.sum_rows + 1 : model.frame_rows : 2]
        self._frame = self._reals[model.frame_rows :].reshape(-1, model.n_sums, count)
        self._block_angle = state[COORDINATE_ROWS : model.sum_rows]
        self._leg_angle = np.empty_like(self._block_angle)

        # Steps alternate between two banks of slots, so nothing is overwritten while still needed.
        rows = aligned_rows(2 * model.n_slots, count, model.dtype)
        rows[: model.n_slots] = 0
        even, odd = list(rows[: model.n_slots]), list(rows[model.n_slots :])
        self._partial = rows[model.first_sum : model.n_slots]
        moving = set(model.step) - {model.first_sum}
        self._banks = even, [odd[i] if i in moving else even[i] for i in range(model.n_slots)]
        roots, scratch = list(model.step.values()), list[Array]()
        self._programs = [
            compile_program(roots, now, [after[i] for i in model.step], moving, scratch)
            for now, after in (self._banks, self._banks[::-1])
        ]
        self._restore_boundary, self._remove_boundary = (
            self._boundary_programs(op, scratch) for op in ("add", "subtract")
        )
        self._waves = Waves(count)
        for free in model.frees:
            self.slots[free.slot][:] = self._reals[COORDINATE_ROWS + free.coordinate]

    @property
    def slots(self) -> list[Array]:
        return self._banks[self.step % 2]

    def advance_to(self, stop: int, recorded: list[Array]) -> None:
        model = self.model
        events = {model.flush_interval, model.kick_interval, *(angle.leg for angle in model.angles)}
        events -= {0}
        if model.recorded or model.tangent:
            events = {1}
        while self.step < stop:
            self._open_legs()
            if model.recorded:
                recorded.append(np.stack(evaluate(model.recorded, self.slots), axis=-1))
            if model.tangent:
                self._advance_frame()
            end = min(stop, *(self.step + interval - self.step % interval for interval in events))
            for step in range(self.step, end):
                for call in self._programs[step % 2]:
                    call()
            self.step = end
            self._draw_digits()
            if model.kick_interval and end % model.kick_interval == 0:
                self._kick()
            if end % model.flush_interval == 0:
                self._flush()

    def clear_sums(self) -> None:
        self._partial[:] = self._sum_high[:] = self._sum_low[:] = 0
        self._run(self._remove_boundary)

    def report(self) -> tuple[Array, Array]:
        """The (sums, count) deviations, NaN for lost trajectories, and which have frozen."""
        n = self.step - self.job.burn_in
        self._look_for_escape()
        excess = self._sum_high - n * self.job.centre
        deviation = (excess + self._unflushed()) * (self.job.unit / n)
        self._lost += (deviation * 0).sum(axis=0)
        return deviation + self._lost, evaluate([self.model.frozen], self.slots)[0]

    def finish(self) -> None:
        for free in self.model.frees:
            self._reals[COORDINATE_ROWS + free.coordinate] = self.slots[free.slot]

    def _boundary_programs(self, op: str, scratch: list[Array]) -> list[list[Function]]:
        first_sum, boundary = self.model.first_sum, self.model.boundary
        if boundary.is_literal(0):
            return [[], []]
        changed = [build(op, variable(first_sum), boundary)]
        return [compile_program(changed, b, [b[first_sum]], (), scratch) for b in self._banks]

    def _run(self, programs: list[list[Function]]) -> None:
        for call in programs[self.step % 2]:
            call()

    def _open_legs(self) -> None:
        due = [angle for angle in self.model.angles if self.step % angle.leg == 0]
        moves_boundary = any(angle.leg > 1 for angle in due)
        if moves_boundary and self.step > self._begin:
            self._run(self._restore_boundary)
        for angle in due:
            self._anchor(angle)
        if moves_boundary:
            self._run(self._remove_boundary)

    def _anchor(self, angle: Angle) -> None:
        now = self._leg_angle[angle.coordinate]
        if self.step % angle.block == 0:
            np.bitwise_or(self._block_angle[angle.coordinate], 1, out=now)
        else:
            now *= angle.order**angle.leg
        for kind, slot in angle.slots.items():
            self._waves.write(kind, now, self.slots[slot])

    def _draw_digits(self) -> None:
        for angle in self.model.angles:
            if self.step % angle.block == 0:
                c, index, factor = (
                    angle.coordinate,
                    self.step // angle.block - 1,
                    angle.order**angle.block,
                )
                if self.model.independent:
                    self._block_angle[c] = self._stream.draw(c, index, 64)
                else:
                    self._block_angle[c] *= factor
                    self._block_angle[c] += self._stream.carry(c, index, factor)

    def _kick(self) -> None:
        model = self.model
        index = self.step // model.kick_interval - 1
        noise = [self.slots[0]] * model.dimension
        for c in (free.coordinate for free in model.frees if free.noisy):
            noise[c] = self._stream.noise(c, index, model.kick_width).astype(
                model.dtype, copy=False
            )
        kicked = evaluate(list(model.kick.values()), self.slots + noise)
        for slot, values in zip(model.kick, kicked, strict=True):
            self.slots[slot][:] = values

    def _unflushed(self) -> Array:
        partial = self._partial
        if not self.model.boundary.is_literal(0):
            partial = partial + evaluate([self.model.boundary], self.slots)[0]
        return np.multiply(partial, self.model.sum_factor, dtype=float) + self._sum_low

    def _flush(self) -> None:
        term = self._unflushed()
        total = self._sum_high + term
        self._sum_low[:] = term - (total - self._sum_high)
        self._sum_high[:] = total
        self._partial[:] = 0
        self._run(self._remove_boundary)
        self._look_for_escape()

    def _look_for_escape(self) -> None:
        if self.model.frees:
            self._lost += evaluate([self.model.escaped], self.slots)[0]

    def _advance_frame(self) -> None:
        frame = self._frame  # (vector, component, trajectory)
        images = evaluate(self.model.tangent, self.slots + list(frame.swapaxes(0, 1)))
        frame[:] = np.stack(images, axis=1)
        for j, image in enumerate(frame):
            length = np.sqrt((image * image).sum(axis=0))
            image /= length
            self._partial[j] += np.log(length)
            frame[j + 1 :] -= (frame[j + 1 :] * image).sum(axis=1, keepdims=True) * image
