"""How to run a problem, as opposed to what it is. None of it changes an exact orbit."""

import re
from dataclasses import dataclass
from typing import Any

from .._base import checks, limits

AUTO_WITHOUT_GPU = "auto without a GPU"  # a backend that users cannot name
_NAME = re.compile(r"auto|cpu|numpy|cuda(:all|:[0-9]{1,3}(,[0-9]{1,3})*)?")


def check_backend(backend: Any, workers: Any = None) -> tuple[str, int | None]:
    if not (isinstance(backend, str) and _NAME.fullmatch(backend)):
        checks.choice(
            "backend", backend, ("auto", "cuda", "cuda:1", "cuda:0,1", "cuda:all", "cpu", "numpy")
        )
    return backend, None if workers is None else checks.count(
        "workers", workers, most=limits.WORKERS
    )


@dataclass(frozen=True)
class Resources:
    backend: str = "auto"
    workers: int | None = None
    executor: Any = None
    progress: bool | None = None
    optimize: bool = True

    def __post_init__(self) -> None:
        checks.flag("optimize", self.optimize)

    @classmethod
    def checked(cls, backend: Any = "auto", workers: Any = None, **others: Any) -> "Resources":
        return cls(*check_backend(backend, workers), **others)

    def for_side_runs(self) -> "Resources":
        """For small runs in this process, such as pilots. Beside an executor it may lack the
        workers' hardware, and a CUDA context here would break any worker that is forked later."""
        as_given = self.executor is None or self.backend == "numpy"
        backend = self.backend if as_given else AUTO_WITHOUT_GPU
        return Resources(backend, progress=False, optimize=self.optimize)
