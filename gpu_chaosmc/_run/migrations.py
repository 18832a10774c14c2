"""Bring the files of earlier format versions up to date. docs/format.md lists the versions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._backends.starts import identify
from .._base import checks
from .._base.types import Array
from .._compile.job import Job
from .._compile.model import COMMON_TALLIES, COORDINATE_ROWS, FROZEN_TALLY

_FROZEN_FIELD = 5  # the count of frozen trajectories followed the five moments


def from_version_1(
    metadata: dict[str, Any], stored: Mapping[str, Array]
) -> tuple[dict[str, Any], dict[str, Array]]:
    """The metadata and arrays as version 2 has them. Version 1 held only one running mean."""
    arrays = {
        name: stored[name]
        for name in stored
        if name in ("n", "initial") or name.startswith("state_")
    }
    problem = metadata["problem"] | {"statistic": "means", "sweeps": [], "arrays": []}
    problem["options"] = {"kind": problem.pop("kind"), "shape": [], "per_trajectory": False}
    if (reference := problem.pop("reference")) is not None:
        problem["arrays"] = ["reference"]
        arrays["given_reference"] = np.array(checks.number("reference", reference))

    scaling = {"edge_bias": 0.0} | metadata["scaling"]
    arrays |= {
        f"calibration_{name}": np.full((1, 1), float(value)) for name, value in scaling.items()
    }
    for kind, old in ("finished", "finished"), ("under_way", "passed"):
        for i in range(len(metadata[kind])):
            moments, tallies = stored[f"{old}_{i}"], np.zeros((1, COMMON_TALLIES), np.uint64)
            if moments.shape[1:] != (_FROZEN_FIELD + 1,):
                raise ValueError(f"{old}_{i} has the wrong shape")
            if kind == "finished":
                tallies[0, FROZEN_TALLY] = int(moments[-1, _FROZEN_FIELD])
            arrays[f"{kind}_{i}_moments"] = moments[None, :, None, :_FROZEN_FIELD]
            arrays[f"{kind}_{i}_tallies"] = tallies
    changed = {
        "problem": problem,
        "calibration": list(scaling),
        "kicks": metadata["kicks"] | {"shortest_flush": 48},
    }
    return metadata | changed, arrays


def state_of(stored: Array, version: int, job: Job, first: int, step: int) -> Array:
    """An unfinished chunk's (rows, trajectories) state, as this version has it."""
    state, problem = stored, job.problem
    if version < 3:  # the flags of whole numbers are found again from the saved points
        flags_at = COORDINATE_ROWS + problem.system.dimension
        state = np.insert(state, [flags_at] * len(job.kicks.whole), 0, axis=0)
    if version < 4 and problem.source.name == "sobol":  # its sums were taken about their centres
        values = identify(job, first, state.shape[1])[0]
        state.view(np.float64)[job.n_orbit_rows :: 2] += step * job.calibration["centre"][values].T
    return state
