"""Bring a file of format version 1 up to version 2. It could only hold one running mean."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base import checks
from .._base.types import Array
from .._compile.statistic import COMMON_TALLIES, FROZEN_TALLY

_FROZEN_FIELD = 5  # it followed the moments


def migrate(
    metadata: dict[str, Any], stored: Mapping[str, Array]
) -> tuple[dict[str, Any], dict[str, Array]]:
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
