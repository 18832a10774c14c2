"""One small call of each statistic. tests/data holds their files, so these may never change."""

from functools import partial

import numpy as np

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

_SIZE = {"n_trajectories": 37, "n_steps": 600, "rng": 7}
_A = cmc.Sweep([0.3, 0.5, 0.9], name="a")
_TWO, _THREE = maps.Chebyshev(2), maps.Chebyshev(3)
_DOUBLING = maps.Custom(lambda x: (2 * x + _A) % 1, [(0, 1)])
_T, _XI = cmc.Time(), cmc.Normal()
_FORCED = maps.Custom(lambda x: _A * np.cos(x + _T) + _XI, [(-9, 9)])
_SINK = maps.Flow(
    lambda x, y, z: (y - x, np.sin(_T) - y, np.sin(x) * y - z), [(-9, 9)] * 3, 0.1, 2, 0.1
)


def _calls(table):
    return {
        name: partial(function, system, **_SIZE | options)
        for name, (function, system, options) in table.items()
    }


OF_VERSION_2 = _calls(
    {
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
    }
)
OF_VERSION_5 = _calls(
    {
        "accumulate": (
            cmc.accumulate,
            [_TWO, _FORCED],
            {"update": lambda a, x, y: (np.maximum(a[0], x * y), a[1] + _XI), "init": [-np.inf, 0]},
        ),
        "flow": (cmc.simulate, _SINK, {"observable": lambda x, y, z: z * np.cos(_T), "burn_in": 3}),
        "two exponents": (cmc.lyapunov, _SINK, {"n_exponents": 2, "burn_in": 3}),
        "finite time": (cmc.lyapunov, _SINK, {"finite_time": True, "per_trajectory": True}),
        "lifetimes": (cmc.survival, _FORCED, {"hole": lambda x: x > 3.5, "per_trajectory": True}),
        "diffusion": (cmc.correlation, _FORCED, {"observable": np.tanh, "max_lag": 3}),
    }
)
QUESTIONS = OF_VERSION_2 | OF_VERSION_5
