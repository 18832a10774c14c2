"""The cases that every backend must get right. `chaosmc doctor` and the tests both run them."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import maps
from .._base.types import Function
from .._problem.system import SystemLike
from .._statistics.means.simulate import simulate

N_TRAJECTORIES = 1000  # a multiple of no tile
_STANDARD_ERRORS = 4.5
_AGREEMENT = {"float64": 1e-7, "float32": 1e-4}


@dataclass(frozen=True)
class Case:
    name: str
    system: SystemLike
    options: dict[str, Any]
    mean: float
    v: Function  # the closed form at the last checkpoint
    checkpoints: list[int] = field(default_factory=lambda: [1, 7, 200])


def t1_minus_t2(x: Any) -> Any:
    return x - (2 * x**2 - 1)


def _cases() -> list[Case]:
    two, three, line = maps.Chebyshev(2), maps.Chebyshev(3), maps.RealLine(2, 0.5)
    difference = {"observable": t1_minus_t2}
    cube = {"integrand": lambda x: x**3}
    return [
        Case("T1 - T2, order 2", two, difference, 0, lambda n: 1 / n**2),
        Case("T1 - T2, order 3", three, difference, 0, lambda n: 1 / n),
        Case("float32", two, difference | {"dtype": "float32"}, 0, lambda n: 1 / n**2),
        Case("independent draws", two, difference | {"sampler": "iid"}, 0, lambda n: 1 / n),
        Case(
            "uniform starts",
            maps.Chebyshev(4),
            {"observable": lambda x: x - two.basis(4)(x), "initial": "uniform"},
            0,
            lambda n: 5 / 6 / n**2,
        ),
        Case(
            "logistic integrand",
            maps.Logistic(2),
            cube | {"burn_in": 45},
            1 / 4,
            lambda n: 0.115871 / n,
        ),
        Case(
            "generalized logistic",
            maps.GeneralizedLogistic(3, 0.5, 0.3),
            cube,
            1 / 4,
            lambda n: 0.017332 / n,
        ),
        Case(
            "two dimensions",
            [two, three],
            {"observable": lambda x, y: x * y - two(x) * three(y)},
            0,
            lambda n: 0.5 / n**2,
        ),
        Case(
            "real line",
            line,
            {"observable": lambda y: line.basis(2)(y) - line.basis(1)(y)},
            0,
            lambda n: 1 / n**2,
        ),
        Case(
            "Bernoulli",
            maps.Bernoulli(1000),
            {"observable": lambda x: x < 0.25},
            1 / 4,
            lambda n: 3 / 16 / n,
        ),
        Case(
            "edge singularity",
            two,
            {"observable": lambda x: np.log(1 + x)},
            -math.log(2),
            _log_variance,
        ),
        Case(
            "custom map",
            maps.Custom(lambda x: 2 * x % 1, [(0, 1)]),
            {"observable": lambda x: x},
            1 / 2,
            lambda n: (1 / 4 - 1 / (3 * n)) / n,
        ),
    ]


def _log_variance(n: int) -> float:
    """σ(n) for log(1 + cos θ) = −ln 2 − 2 Σ (−1)^k cos kθ / k, under doubling."""
    lags = np.arange(1, n)
    return math.pi**2 / 3 * (1 - np.sum((1 - lags / n) * 0.5**lags)) / n


CASES = _cases()


def check(case: Case, backend: str) -> str:
    """What is wrong with this backend's answer, or "" if nothing is."""

    def run(name: str) -> Any:
        return simulate(
            case.system,
            n_trajectories=N_TRAJECTORIES,
            checkpoints=case.checkpoints,
            reference=case.mean,
            rng=1,
            backend=name,
            progress=False,
            **case.options,
        )

    result, on_numpy = run(backend), run("numpy")
    expected = case.v(case.checkpoints[-1])
    if not abs(result.v[-1] - expected) <= _STANDARD_ERRORS * result.v_stderr[-1]:
        return f"V is {result.v[-1]:.4e} ± {result.v_stderr[-1]:.1e}, and should be {expected:.4e}"
    tolerance = _AGREEMENT[case.options.get("dtype", "float64")]
    for name in ("mean", "v", "v_stderr"):
        got, wanted = getattr(result, name), getattr(on_numpy, name)
        if not np.allclose(got, wanted, rtol=tolerance, atol=tolerance * (name == "mean")):
            return f"{name} is {got}, where numpy has {wanted}"
    return ""
