"""Calls whose answers every backend must share with `numpy`. They cover what conformance.py does
not."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import gpu_chaosmc as cmc

from .. import maps
from .._backends.select import make_kernels
from .._base.types import Array
from .._compile.job import Job
from .._expr.node import variable
from .._noise.kicks import Kicks
from .._problem.problem import Problem
from .._problem.system import System
from .._statistics.means.scaling import Scaling
from .._statistics.means.statistic import Means

_SIZE: dict[str, Any] = {"n_trajectories": 300, "n_steps": 150, "rng": 1, "progress": False}
_REAL_BATCH = 2**18 - 77  # thousands of tiles, and more threads than a card holds at once
_TOLERANCE = 1e-7
_TWO, _THREE = maps.Chebyshev(2), maps.Chebyshev(3)


def _real_batch(backend: str) -> Array:
    """A large batch in one launch. Through the scheduler, a run would begin with smaller ones."""
    statistic = Means([variable(0)], kind="observable", shape=[], per_trajectory=False)
    problem = Problem(System(_TWO), statistic, _REAL_BATCH, np.array([1, 3]), seed=1)
    kernel = make_kernels(Job(problem, Kicks(), vars(Scaling.of_one(0.0, 1.0))), backend, 1)[0]
    moments = kernel.advance(kernel.start(0, _REAL_BATCH), 0, 0, 3, problem.checkpoints).moments
    return moments / [1, 1, _REAL_BATCH, _REAL_BATCH, _REAL_BATCH]


def _fields(
    function: Callable[..., Any], system: Any, names: str, backend: str, **options: Any
) -> Array:
    result = function(system, backend=backend, **_SIZE | options)
    return np.concatenate([np.ravel(getattr(result, name)) for name in names.split()])


def _many_calls(x: Any) -> Any:
    return sum(np.arctan2(x, 1 + k / 7) + (2 + x) ** (k / 19) for k in range(1, 19))


def _normal_generator(backend: str) -> Array:
    from scipy import special

    rule = maps.Conjugate(maps.Tent(3), special.ndtri, special.ndtr)
    return _fields(cmc.simulate, rule, "mean v", backend, integrand=lambda x: np.exp(-x * x))


def _integrals(method: str, backend: str) -> Array:
    """Their errors are far above the tolerance, so they agree only if their points do."""
    size: dict[str, Any] = {"n_points": 3000, "rng": 1, "progress": False, "backend": backend}
    found = cmc.integrate(lambda x, y, z: np.sin(40 * x * y + z), [0] * 3, 1, method=method, **size)
    return np.array([found.integral, found.standard_error])


def _torus(x: Any, y: Any, z: Any) -> tuple[Any, Any, Any]:
    return (x + y + z) % 1, (x + 2 * y + 2 * z) % 1, (x + 2 * y + 3 * z) % 1


_SLOPES = cmc.Sweep(np.linspace(0.1, 0.9, 7))
_CONTRACTING = maps.Custom(lambda x: x / 2 + 0.3, [(0, 0.7)], noise=0.09)
_TIME, _XI = cmc.Time(), cmc.Normal()
_NOISY = maps.Custom(lambda x: x / 2 + _XI + (_TIME % 3) * cmc.Uniform(common=True), [(-30, 30)])
_PENDULUM = maps.Flow(
    lambda x, v: (v, np.cos(_TIME) - v - np.sin(x)),
    [(-np.pi, np.pi), (-9, 9)],
    dt=0.1,
    substeps=3,
    diffusion=[0, 0.1],
    periodic=[True, False],
)

COMPARISONS: dict[str, Callable[[str], Array]] = {
    "a batch of real size": _real_batch,
    "many library calls": partial(_fields, cmc.simulate, _THREE, "mean v", observable=_many_calls),
    "placed starts": partial(
        _fields,
        cmc.simulate,
        maps.GeneralizedLogistic(2, 0.5, 0.3),
        "v",
        observable=np.sqrt,
        initial="uniform",
    ),
    "strides": partial(
        _fields, cmc.simulate, _THREE, "mean v", observable=np.tanh, n_steps=2001, burn_in=7
    ),
    "a sweep": partial(
        _fields,
        cmc.simulate,
        _THREE,
        "mean v v_stderr per_trajectory",
        observable=lambda x: (np.log(1 + _SLOPES * x), 1 / (2 + _SLOPES * x)),
        n_trajectories=151,
        per_trajectory=True,
    ),
    "Sobol points": partial(
        _fields,
        cmc.simulate,
        [_TWO, maps.Bernoulli(3)],
        "mean v",
        observable=np.hypot,
        sampler="sobol",
    ),
    "a conjugate map": _normal_generator,
    "lattice rules": partial(_integrals, "lattice"),
    "Sobol points in segments": partial(_integrals, "sobol"),
    "noise": partial(
        _fields, cmc.simulate, _CONTRACTING, "mean v", observable=lambda x: x, burn_in=7
    ),
    "a taper": partial(
        _fields, cmc.simulate, _TWO, "mean v", observable=np.exp, taper="hann", burn_in=7
    ),
    "exponents": partial(
        _fields,
        cmc.lyapunov,
        [maps.ArnoldCat(), _THREE, maps.Custom(_torus, [(0, 1)] * 3)],
        "exponents",
        burn_in=7,
    ),
    "a histogram": partial(
        _fields,
        cmc.histogram,
        [_TWO, _THREE],
        "counts n_outside",
        bins=3,
        range=[(-1, 0.7), (-1, 1)],
    ),
    "correlations": partial(
        _fields, cmc.correlation, _TWO, "values stderr", observable=np.exp, max_lag=5
    ),
    "survival": partial(_fields, cmc.survival, _THREE, "fraction", hole=lambda x: abs(x) < 0.02),
    "time and draws": partial(
        _fields, cmc.accumulate, _NOISY, "values", update=np.maximum, init=-np.inf, burn_in=7
    ),
    "a flow": partial(_fields, cmc.lyapunov, _PENDULUM, "exponents", n_steps=30, burn_in=7),
}


def compare(name: str, backend: str) -> str:
    """What is wrong with this backend's answer, or "" if nothing is."""
    got, wanted = (COMPARISONS[name](each).ravel() for each in (backend, "numpy"))
    wrong = ~np.isclose(got, wanted, rtol=_TOLERANCE, atol=_TOLERANCE / 100)
    return f"{got[wrong][0]} where numpy has {wanted[wrong][0]}" if wrong.any() else ""
