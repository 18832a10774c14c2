"""`load` and `resume`, which give back whatever kind of result a file holds."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._base import limits
from .._problem.starts import count_trajectories
from .._run import archive
from .._run.files import PathLike, as_path
from .call import Call, answer


def load(path: PathLike) -> Any:
    """Read a file written by a result's `save` or by a run with `path=`, finished or not.

    It gives the kind of result that the run gave, and raises ValueError if the file is damaged,
    foreign, or from a newer release.
    """
    return archive.read(as_path(path)).result()


def resume(
    path: PathLike,
    *,
    n_trajectories: float | None = None,
    backend: str = "auto",
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    optimize: bool = True,
) -> Any:
    """Carry on the run saved at `path`, from the file alone, or extend it to `n_trajectories`.

    The other arguments are those of `simulate`.
    """
    resources = Call(locals()).resources
    problem = archive.read(as_path(path)).problem
    if n_trajectories is not None:
        count = count_trajectories(n_trajectories, problem.initial, limits.TRAJECTORIES)
        problem = replace(problem, n_trajectories=count).check()
    return answer(problem, resources, path)
