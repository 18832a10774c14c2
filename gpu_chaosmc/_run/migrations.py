"""Bring the files of earlier format versions up to date. docs/format.md lists the versions."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._backends.moments import COUNT
from .._base import checks, limits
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


def with_unknown_green_kubo_sums(
    metadata: dict[str, Any], stored: Mapping[str, Array]
) -> dict[str, Array]:
    """Up to version 4, a correlation lacked its last two readings for each observable. Their
    scatter cannot be recovered, so it is NaN, and stays so when the run is carried on."""
    shape = metadata["problem"]["options"]["shape"]
    n_observables = checks.count("observables", math.prod(map(int, shape)), most=limits.OBSERVABLES)
    arrays = {name: stored[name] for name in stored}
    for name, moments in arrays.items():
        if name.endswith("_moments"):
            unknown = np.repeat(moments[:, :, :1], 2 * n_observables, axis=2)
            unknown[..., COUNT + 1 :] = np.nan
            arrays[name] = np.concatenate([moments, unknown], axis=2)
    return arrays


def can_carry_on(version: int, job: Job) -> bool:
    """Whether unfinished trajectories can. Sobol points were scrambled in another way, so those
    start again."""
    return version >= 4 or job.problem.source.name != "sobol"


def state_of(stored: Array, version: int, job: Job) -> Array:
    """An unfinished chunk's (rows, trajectories) state, as this version has it."""
    if version >= 3:
        return stored
    # The flags of whole numbers are found again from the saved points.
    flags_at = COORDINATE_ROWS + job.problem.system.dimension
    return np.insert(stored, [flags_at] * len(job.kicks.whole), 0, axis=0)
