"""The time loop for one batch: trajectory.h and time_loop.h of kernels/common in NumPy."""

import numpy as np

from ..._base.types import Array
from ..._compile.job import Job
from ..._compile.model import COORDINATE_ROWS, FROZEN_TALLY, RESTART_TALLY, Angle, Model
from ..._sources.philox import Stream, next_quick_noise
from ..._sources.source import Launch
from .batch import Common
from .forcing import Forcing
from .hooks import NumpyHooks
from .trig import TrigWriter


class Loop:
    """Advances `state` in place."""

    def __init__(self, job: Job, model: Model, state: Array, first: int, begin: int) -> None:
        self.model, self.state, self._problem = model, state, job.problem
        self.common = common = Common(job, model, state, first, begin)
        self._stream, self._trig = Stream(job.streams, common.numbers), TrigWriter(common.count)
        self._points = common.refill_angles.view(np.float64)
        self._resync_angle = np.empty_like(common.refill_angles)
        self._noisy = [coordinate.coordinate for coordinate in model.floats if coordinate.noisy]
        self._quick_noise: dict[int, Array] = {}
        self._forcing, self._in_segment = Forcing(common), False
        for coordinate in model.floats:
            common.slots[coordinate.slot] = self._points[coordinate.coordinate]
        self._flags = state.view(np.float64)[COORDINATE_ROWS + model.dimension : model.n_orbit_rows]
        common.slots[model.flag_slots] = self._flags
        if begin == 0:
            common.lost *= 0  # a repeated chunk keeps its losses, not its restarts
        common.run("prepare")
        launch = Launch(
            job.source_table, job.streams, common.numbers, begin, job.problem.total_steps
        )
        self._end_interval = job.problem.source.begin(common.refill_angles, launch)
        self._statistic: NumpyHooks = model.code.in_numpy(common)

    def run(self, end: int, reports: list[int]) -> list[Array]:
        """Gives the (readings, count) readings of each report."""
        common, burn_in, last_point = (
            self.common,
            self._problem.burn_in,
            self._problem.total_steps - 1,
        )
        wanted, readings = set(reports), []
        for stop in sorted(
            {*reports, end, *(s for s in (burn_in, last_point) if common.step < s < end)}
        ):
            self._advance_to(stop)
            if stop == last_point:
                self._check_escape()
            if stop == burn_in:
                self._end_segment()
                self._statistic.clear()
            if stop in wanted:
                readings.append(self._report(ends_launch=stop == end))
        for coordinate in self.model.floats:
            self._points[coordinate.coordinate] = common.slots[coordinate.slot]
        self._flags[:] = common.slots[self.model.flag_slots]
        if self.model.floats and end == self._problem.total_steps:
            kept = ~np.isnan(common.lost)
            common.tally(RESTART_TALLY, kept, common.lost)
            common.tally(FROZEN_TALLY, kept, common.run("frozen")[0])
        return readings

    def _advance_to(self, stop: int) -> None:
        common, model, flush_interval = self.common, self.model, self.model.schedule.flush_interval
        events = {
            flush_interval,
            model.kick_interval,
            *(angle.resync_interval for angle in model.angles),
        } - {0}
        while common.step < stop:
            if self._statistic.is_over():
                common.step = stop
                return
            self._begin_segment()
            end = min(
                stop, *(common.step + interval - common.step % interval for interval in events)
            )
            while common.step < end:
                self._take_step()
            self._refill()
            if model.kick_interval and end % model.kick_interval == 0:
                self._kick()
            if end % flush_interval == 0:
                self._flush()
            if model.kick_interval > model.period and end % model.period == 0:
                common.run("prepare")  # as a launch that began here would

    def _take_step(self) -> None:
        common, statistic = self.common, self._statistic
        self._forcing.before_step()
        statistic.after_step(common.run("step", statistic.inputs()))
        for substep in range(self.model.substeps):
            self._forcing.before_substep(substep)
            statistic.before_substep()
            common.run("substep")
        common.step += 1

    def _report(self, *, ends_launch: bool) -> Array:
        common = self.common
        if ends_launch and common.step < self._problem.total_steps:
            self._check_escape()
        readings = self._statistic.read()
        common.lost += (readings * 0).sum(axis=0)
        return readings + common.lost * 0 if self.model.escapes_are_losses else readings

    def _end_segment(self) -> None:
        if self._in_segment:
            self._statistic.end_segment()
        self._in_segment = False

    def _begin_segment(self) -> None:
        for angle in self.model.angles:
            if self.common.step % angle.resync_interval == 0:
                if angle.resync_interval > 1:
                    self._end_segment()
                self._resync(angle)
        if not self._in_segment:
            self._statistic.begin_segment()
        self._in_segment = True

    def _resync(self, angle: Angle) -> None:
        common, c = self.common, angle.coordinate
        now = self._resync_angle[c]
        if common.step % angle.refill_interval == 0:
            np.bitwise_or(common.refill_angles[c], 1, out=now)
        else:
            now *= angle.order**angle.resync_interval
        for kind, slot in angle.slots.items():
            self._trig.write(kind, now, self.common.slots[slot])

    def _refill(self) -> None:
        for angle in self.model.angles:
            n_ended, rest = divmod(self.common.step, angle.refill_interval)
            if rest == 0:
                self._statistic.before_refill()
                c, factor = angle.coordinate, angle.order**angle.refill_interval
                self._end_interval(
                    self.common.refill_angles[c], self._stream, c, n_ended - 1, factor
                )

    def _kick(self) -> None:
        model, taken = self.model, self.common.step - 1
        if model.quick_noise:
            index, phase = divmod(taken, model.period)
            if phase < model.kick_interval:
                draws = ((c, self._stream.draw(c, index, 32)) for c in self._noisy)
                self._quick_noise = {c: (draw >> 32).astype(np.uint32) for c, draw in draws}
            noise = {c: next_quick_noise(state) for c, state in self._quick_noise.items()}
        else:
            index, width = taken // model.kick_interval, model.noise_bits
            noise = {c: self._stream.noise(c, index, width) for c in self._noisy}
        self.common.run(
            "kick", [noise.get(coordinate.coordinate, 0) for coordinate in model.floats]
        )

    def _flush(self) -> None:
        self._end_segment()
        self._statistic.flush()
        if self.model.floats and self.common.step < self._problem.total_steps:
            self._check_escape()
            self.common.lost += self.common.run("restart")[0]

    def _check_escape(self) -> None:
        if self.model.floats:
            self.common.lost += self.common.run("escape")[0]
