"""The time loop in NumPy, for one batch: the twin of trajectory.h and time_loop.h."""

import numpy as np

from ..._base.types import Array
from ..._compile.job import Job
from ..._compile.model import COORDINATE_ROWS, Angle, Model
from ..._compile.statistic import FROZEN_TALLY, RESTART_TALLY
from ..._sources.philox import Stream, Waves, next_quick_noise
from .batch import Core
from .hooks import Twin


class Loop:
    """Advances `state` in place."""

    def __init__(self, job: Job, model: Model, state: Array, first: int, begin: int) -> None:
        self.model, self.state, self._problem = model, state, job.problem
        self.core = core = Core(job, model, state, first, begin)
        self._stream, self._waves = Stream(job.streams, core.numbers), Waves(core.count)
        self._points = core.block_angles.view(np.float64)
        self._leg_angle = np.empty_like(core.block_angles)
        self._noisy = [free.coordinate for free in model.frees if free.noisy]
        self._quick_noise: dict[int, Array] = {}
        self._leg_is_open = False
        for free in model.frees:
            core.slots[free.slot] = self._points[free.coordinate]
        self._flags = state.view(np.float64)[COORDINATE_ROWS + model.dimension : model.n_orbit_rows]
        core.slots[model.flag_slots] = self._flags
        if begin == 0:
            core.lost *= 0  # a second pass
        core.run("prepare")
        self._twin: Twin = model.tracker.twin(core)

    def run(self, end: int, reports: list[int]) -> list[Array]:
        """Gives the (readings, count) readings of each report."""
        core, burn_in, last_point = self.core, self._problem.burn_in, self._problem.total_steps - 1
        wanted, readings = set(reports), []
        for stop in sorted(
            {*reports, end, *(s for s in (burn_in, last_point) if core.step < s < end)}
        ):
            self._advance_to(stop)
            if stop == last_point:
                self._look_for_escape()
            if stop == burn_in:
                self._close_leg()
                self._twin.clear()
            if stop in wanted:
                readings.append(self._report(ends_launch=stop == end))
        for free in self.model.frees:
            self._points[free.coordinate] = core.slots[free.slot]
        self._flags[:] = core.slots[self.model.flag_slots]
        if self.model.frees and end == self._problem.total_steps:
            kept = ~np.isnan(core.lost)
            core.tally(RESTART_TALLY, kept, core.lost)
            core.tally(FROZEN_TALLY, kept, core.run("frozen")[0])
        return readings

    def _advance_to(self, stop: int) -> None:
        core, model, flush_interval = self.core, self.model, self.model.rhythm.flush_interval
        events = {flush_interval, model.kick_interval, *(angle.leg for angle in model.angles)} - {0}
        while core.step < stop:
            if self._twin.is_over():
                core.step = stop
                return
            self._open_legs()
            end = min(stop, *(core.step + interval - core.step % interval for interval in events))
            while core.step < end:
                self._twin.take(core.run("step", self._twin.inputs()))
                core.step += 1
            self._draw_digits()
            if model.kick_interval and end % model.kick_interval == 0:
                self._kick()
            if end % flush_interval == 0:
                self._flush()
            if model.kick_interval > model.period and end % model.period == 0:
                core.run("prepare")  # as a launch that began here would

    def _report(self, *, ends_launch: bool) -> Array:
        core = self.core
        if ends_launch and core.step < self._problem.total_steps:
            self._look_for_escape()
        readings = self._twin.read()
        core.lost += (readings * 0).sum(axis=0)
        return readings + core.lost * 0 if self.model.escapes_are_losses else readings

    def _close_leg(self) -> None:
        if self._leg_is_open:
            self._twin.close_leg()
        self._leg_is_open = False

    def _open_legs(self) -> None:
        for angle in self.model.angles:
            if self.core.step % angle.leg == 0:
                if angle.leg > 1:
                    self._close_leg()
                self._anchor(angle)
        if not self._leg_is_open:
            self._twin.open_leg()
        self._leg_is_open = True

    def _anchor(self, angle: Angle) -> None:
        now = self._leg_angle[angle.coordinate]
        if self.core.step % angle.block == 0:
            np.bitwise_or(self.core.block_angles[angle.coordinate], 1, out=now)
        else:
            now *= angle.order**angle.leg
        for kind, slot in angle.slots.items():
            self._waves.write(kind, now, self.core.slots[slot])

    def _draw_digits(self) -> None:
        step = self.core.step
        for angle in self.model.angles:
            if step % angle.block == 0:
                self._twin.close_block()
                c = angle.coordinate
                index = step // angle.block - 1
                factor = angle.order**angle.block
                if self.model.independent:
                    self.core.block_angles[c] = self._stream.draw(c, index, 64)
                else:
                    self.core.block_angles[c] *= factor
                    self.core.block_angles[c] += self._stream.carry(c, index, factor)

    def _kick(self) -> None:
        model, taken = self.model, self.core.step - 1
        if model.quick_noise:
            index, phase = divmod(taken, model.period)
            if phase < model.kick_interval:
                draws = ((c, self._stream.draw(c, index, 32)) for c in self._noisy)
                self._quick_noise = {c: (draw >> 32).astype(np.uint32) for c, draw in draws}
            noise = {c: next_quick_noise(state) for c, state in self._quick_noise.items()}
        else:
            index, width = taken // model.kick_interval, model.noise_bits
            noise = {c: self._stream.noise(c, index, width) for c in self._noisy}
        self.core.run("kick", [noise.get(free.coordinate, 0) for free in model.frees])

    def _flush(self) -> None:
        self._close_leg()
        self._twin.flush()
        if self.model.frees and self.core.step < self._problem.total_steps:
            self._look_for_escape()
            self.core.lost += self.core.run("restart")[0]

    def _look_for_escape(self) -> None:
        if self.model.frees:
            self.core.lost += self.core.run("escape")[0]
