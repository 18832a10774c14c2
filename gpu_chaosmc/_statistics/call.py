"""From the arguments that the public functions share, to a result."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from .._base import checks
from .._problem.problem import Problem, StatisticSpec, make_problem
from .._problem.resources import Resources
from .._problem.surprises import warn_of_surprises
from .._problem.system import System
from .._run.files import PathLike
from .._run.runner import run
from .report import warn_of_doubts

_OF_PROBLEM = (
    *("n_trajectories", "n_steps", "checkpoints", "initial", "burn_in"),
    *("sampler", "dtype", "on_nonfinite"),
)


class Call:
    """A public function begins with `Call(locals())`, so that it need not pass on each keyword by
    hand. Those that it does not take keep their defaults."""

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        self._arguments = dict(arguments)
        self.resources = Resources.checked(**self._given(*(f.name for f in fields(Resources))))

    def problem(self, system: System, statistic: StatisticSpec, **changed: Any) -> Problem:
        """`changed` replaces some of the arguments."""
        seed = checks.seed(self._arguments["rng"])
        return make_problem(system, statistic, seed=seed, **self._given(*_OF_PROBLEM) | changed)

    def answer(self, problem: Problem) -> Any:
        path, any_seed = self._arguments["path"], self._arguments["rng"] is None
        return answer(problem, self.resources, path, any_seed=any_seed)

    def _given(self, *names: str) -> dict[str, Any]:
        return {name: self._arguments[name] for name in names if name in self._arguments}


def answer(
    problem: Problem, resources: Resources, path: PathLike | None, *, any_seed: bool = False
) -> Any:
    """Run the problem, and give its result with the warnings that are due."""
    warn_of_surprises(problem)
    result = run(problem, resources, path, any_seed=any_seed).result()
    warn_of_doubts(result)
    return result
