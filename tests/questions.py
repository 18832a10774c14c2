"""One small call of each statistic. tests/data holds their files, so these may never change."""

from functools import partial

import numpy as np

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

_SIZE = {"n_trajectories": 37, "n_steps": 600, "rng": 7}
_A = cmc.Sweep([0.3, 0.5, 0.9], name="a")
_TWO, _THREE = maps.Chebyshev(2), maps.Chebyshev(3)
_DOUBLING = maps.Custom(lambda x: (2 * x + _A) % 1, [(0, 1)])

QUESTIONS = {
    name: partial(function, system, **_SIZE | options)
    for name, (function, system, options) in {
        "sweep": (
            cmc.simulate,
            _DOUBLING,
            {
                "observable": lambda x: (x, _A * x * x),
                "reference": [0.5, 0],
                "per_trajectory": True,
                "checkpoints": [9, 600],
            },
        ),
        "taper": (
            cmc.simulate,
            _TWO,
            {"observable": np.exp, "taper": "bump", "burn_in": 5, "checkpoints": [9, 99, 600]},
        ),
        "brownian": (cmc.brownian, _THREE, {"observable": lambda x: x, "reference": 0}),
        "spectrum": (
            cmc.lyapunov,
            [_THREE, maps.ArnoldCat()],
            {"burn_in": 5, "per_trajectory": True},
        ),
        "points": (
            cmc.histogram,
            [_TWO, _DOUBLING],
            {"bins": [3, 4], "range": [(-1, 0.5), (0, 1)]},
        ),
        "means": (cmc.histogram, _THREE, {"of": "means", "bins": 5}),
        "correlation": (
            cmc.correlation,
            _TWO,
            {"observable": lambda x: np.exp(_A * x), "max_lag": 5},
        ),
        "survival": (cmc.survival, _THREE, {"hole": lambda x: abs(x) < _A / 100}),
    }.items()
}
