"""The job that a call would run, for looking at its kernel."""

from collections.abc import Callable
from typing import Any
from unittest import mock

import gpu_chaosmc as cmc
from gpu_chaosmc._compile.job import Job
from gpu_chaosmc._run import runner


class _Caught(Exception):
    pass


def job_of(call: Callable[[], Any]) -> Job:
    def catch(job: Job, *resources: Any) -> None:
        raise _Caught(job)

    with mock.patch.object(runner, "make_pool", catch):
        try:
            call()
        except _Caught as caught:
            return caught.args[0]
    raise ValueError("the call runs no job")


def job_for(system: Any, function: Any = cmc.simulate, **options: Any) -> Job:
    size = {"n_trajectories": 1000, "n_steps": 1000, "rng": 0}
    return job_of(lambda: function(system, **size | options))
