"""Other integrators, each with a budget of evaluations or to a tolerance, on real integrals."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import qmcpy
import vegas
from integrals import Problem, on_unit_cube
from report import timed
from scipy import integrate, stats

MOST_EVALUATIONS = 2**22  # that a peer may spend on a tolerance
_LARGEST_PRODUCT_RULE, _LARGEST_GENZ_MALIK = 3, 15  # dimensions

# The seconds and the value of each run that claims to have met a tolerance.
Claims = list[tuple[float, float]]


def _cube(problem: Problem) -> tuple[Callable[[Any], Any], int]:
    f, s = on_unit_cube(problem), len(problem.a)
    return lambda x: f(np.reshape(x, (s, -1))), s


def _qmc_quad(problem: Problem, n: int, seed: int) -> Any:
    f, s = _cube(problem)
    engine = stats.qmc.Sobol(s, rng=seed)
    return integrate.qmc_quad(f, np.zeros(s), np.ones(s), n_points=n // 8, qrng=engine)


def qmc_quad(problem: Problem, n: int, seed: int) -> float:
    return _qmc_quad(problem, n, seed).integral


def qmc_quad_to(problem: Problem, rtol: float) -> Claims:
    """It has no tolerance, so only the first call that is large enough is timed."""
    for n in 2 ** np.arange(13, MOST_EVALUATIONS.bit_length()):
        seconds, found = timed(lambda n=n: _qmc_quad(problem, int(n), 0))
        if 2.365 * found.standard_error <= rtol * abs(found.integral):
            return [(seconds, found.integral)]
    return []


def _cubatures(problem: Problem, n: int, rtol: float) -> list[tuple[float, Any]]:
    """With each of its rules that fits the dimension. It splits a region into 2^s."""
    s, runs = len(problem.a), []
    sizes = {"gk21": 2 * 21**s + 10**s} if s <= _LARGEST_PRODUCT_RULE else {}
    if 2 <= s <= _LARGEST_GENZ_MALIK:
        sizes["genz-malik"] = 2 * (2**s + 2 * s * s + 2 * s + 1) + 2 * s * s + 2 * s + 1
    for rule, size in sizes.items():
        options = {
            "rule": rule,
            "rtol": rtol,
            "max_subdivisions": min(n // (size * 2**s), 2**13 >> s),
        }
        if options["max_subdivisions"]:
            f, _ = _cube(problem)
            corners = np.zeros(s), np.ones(s)
            runs.append(
                timed(
                    lambda f=f, c=corners, o=options: integrate.cubature(lambda x: f(x.T), *c, **o)
                )
            )
    return runs


def cubature(problem: Problem, n: int, seed: int) -> float:
    runs = [found for _, found in _cubatures(problem, n, 1e-15)]
    return min(runs, key=lambda found: found.error).estimate if runs else math.nan


def cubature_to(problem: Problem, rtol: float) -> Claims:
    runs = _cubatures(problem, MOST_EVALUATIONS, rtol)
    return [(seconds, found.estimate) for seconds, found in runs if found.status == "converged"]


def _vegas(problem: Problem, n: int, seed: int) -> Any:
    f, s = _cube(problem)
    integrator = vegas.Integrator(
        [[0, 1]] * s, ran_array_generator=np.random.default_rng(seed).random
    )
    batched = vegas.lbatchintegrand(lambda x: f(x.T))
    integrator(batched, nitn=5, neval=n // 25)  # a fifth of the budget trains its grid
    return integrator(batched, nitn=2, neval=2 * n // 5)


def adaptive(problem: Problem, n: int, seed: int) -> float:
    return _vegas(problem, n, seed).mean


def adaptive_to(problem: Problem, rtol: float) -> Claims:
    """Timed as `qmc_quad` is."""
    for n in 2 ** np.arange(14, MOST_EVALUATIONS.bit_length(), 2):
        seconds, found = timed(lambda n=n: _vegas(problem, int(n), 0))
        if 2 * found.sdev <= rtol * abs(found.mean):
            return [(seconds, found.mean)]
    return []


def lattice(problem: Problem, n: int, seed: int) -> float:
    """QMCPy's default: one shift of a ready-made lattice, under the tent chart."""
    f, s = _cube(problem)
    return f(1 - abs(1 - 2 * qmcpy.Lattice(s, seed=seed)(n).T)).mean()


def lattice_to(problem: Problem, rtol: float) -> Claims:
    """With its lattice, and with its Sobol points."""
    (f, s), runs = _cube(problem), []
    for points, rule, most in (
        (qmcpy.Lattice, qmcpy.CubQMCLatticeG, 2**20),
        (qmcpy.DigitalNetB2, qmcpy.CubQMCNetG, MOST_EVALUATIONS),
    ):
        integrand = qmcpy.CustomFun(qmcpy.Uniform(points(s, seed=0)), lambda x: f(x.T))
        seconds, (value, data) = timed(
            rule(integrand, abs_tol=0, rel_tol=rtol, n_limit=most).integrate
        )
        if data.comb_bound_diff <= 2 * rtol * abs(value):
            runs.append((seconds, value))
    return runs


BY_BUDGET = {"qmc_quad": qmc_quad, "cubature": cubature, "vegas": adaptive, "QMCPy": lattice}
TO_TOLERANCE = dict(
    zip(BY_BUDGET, (qmc_quad_to, cubature_to, adaptive_to, lattice_to), strict=True)
)
