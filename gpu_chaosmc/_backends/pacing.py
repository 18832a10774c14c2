"""How much work fits in a launch, judged from the launches before it.

A launch that lasts too long freezes a GPU's display, and is killed after about two seconds. But
the cost of a step changes during a run: the burn-in counts nothing, escaped trajectories take no
steps, and a taper finishes one sum after another. Within the burn-in, and after it, the cost can
only fall. So a launch is sized only from one of these:

- the previous launch of the same chunk, on the same side of the burn-in's end;
- the launch with which the previous chunk began that side, if all chunks cost the same;
- a cautious guess.
"""

from dataclasses import dataclass, replace

from .._compile.statistic import statistic_of
from .._problem.problem import Problem

_FASTEST_GROWTH = 32  # from one launch to the next
_BURN_IN, _COUNTED = range(2)


@dataclass(frozen=True)
class Pace:
    """The most that each part of a launch takes, for a batch of `count` or fewer."""

    count: int
    step_seconds: float
    report_seconds: float

    def at(self, count: int) -> "Pace":
        """A wider batch takes at most proportionally longer."""
        width = max(1, count / self.count)
        return Pace(count, self.step_seconds * width, self.report_seconds * width)


@dataclass(frozen=True)
class Launch:
    """The chunk that it advances, and the step at which it begins."""

    first: int
    count: int
    begin: int


class Pacer:
    """It keeps a pace for the burn-in, and one for the counted steps that follow."""

    def __init__(self, problem: Problem, guess: Pace, seconds: float) -> None:
        self._burn_in, self._seconds = problem.burn_in, seconds
        self._chunks_are_alike = not (
            problem.grid.nodes
            or problem.starts is not None
            or statistic_of(problem).stops_early
            or problem.on_nonfinite == "drop"
        )
        # For a chunk's first launch on each side of the burn-in's end, and for the chunk in hand.
        self._opening, self._latest = [guess, guess], [guess, guess]
        self._next: Launch | None = None  # the one that would carry on from the latest

    def most_steps(self, launch: Launch) -> float:
        idle, counted = (self._seconds / pace.step_seconds for pace in self._paces(launch))
        return max(counted, min(idle, self._burn_in - launch.begin))

    def most_reports(self, launch: Launch) -> float:
        return self._seconds / self._paces(launch)[_COUNTED].report_seconds

    def record(self, launch: Launch, end: int, n_reports: int, seconds: float) -> None:
        side, side_begins = (_COUNTED, self._burn_in) if end > self._burn_in else (_BURN_IN, 0)
        self._latest = self._paces(launch)
        # A launch that crosses the end of the burn-in is charged to its counted steps alone.
        step_seconds = seconds / (end - max(launch.begin, side_begins))
        least = max(self._latest[side].step_seconds / _FASTEST_GROWTH, 1e-12)
        pace = Pace(launch.count, max(step_seconds, least), max(seconds / (n_reports or 1), 1e-12))
        self._latest[side], self._next = pace, replace(launch, begin=end)
        if pace.step_seconds > self._latest[_COUNTED].step_seconds:
            self._latest[_COUNTED] = pace  # a counted step does all that one of the burn-in does
        if self._chunks_are_alike and launch.begin <= side_begins:
            self._opening[side] = pace

    def _paces(self, launch: Launch) -> list[Pace]:
        known = self._latest if launch == self._next else self._opening
        return [pace.at(launch.count) for pace in known]
