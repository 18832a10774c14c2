"""Integrals from many fields, with independent references.

Each function takes an array of shape (coordinates, points), as SciPy's `qmc_quad` passes it.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from genz import DIFFICULTY, genz
from scipy import integrate, special

INF, PI = math.inf, math.pi
GENZ_DIMENSIONS = 1, 2, 3, 5, 8, 12, 20


class Problem(NamedTuple):
    f: Callable[..., Any]
    a: list[float]
    b: list[float]
    truth: Any


def cube(f: Callable[..., Any], dimension: int, low: float, high: float, truth: Any) -> Problem:
    return Problem(f, [low] * dimension, [high] * dimension, truth)


def quad(f: Callable[..., Any], *breaks: float) -> float:
    pieces = zip(breaks, breaks[1:], strict=False)  # noqa: RUF007
    options = {"epsabs": 0, "epsrel": 1e-13, "limit": 500, "full_output": True}
    return math.fsum(integrate.quad(f, *piece, **options)[0] for piece in pieces)


def genz_problems(dimensions: tuple[int, ...] = GENZ_DIMENSIONS) -> dict[str, Problem]:
    def problem(family: str, dimension: int) -> Problem:
        f, truth = genz(family, dimension)
        return cube(lambda x: f(*(x if np.shape(x) else [x])), dimension, 0, 1, truth)

    return {f"{name}, {s}": problem(name, s) for s in dimensions for name in DIFFICULTY}


def keister(s: int) -> Problem:
    def f(x: Any) -> Any:
        radius = np.linalg.norm(x, axis=0)
        return np.cos(radius) * np.exp(-(radius**2))

    return cube(f, s, -INF, INF, PI ** (s / 2) * special.hyp1f1(s / 2, 0.5, -0.25))


def asian_option(dates: int = 16, rate: float = 0.05, volatility: float = 0.2) -> Problem:
    """A call at the money on the geometric mean, which is lognormal."""
    drift = (rate - volatility**2 / 2) / dates

    def f(u: Any) -> Any:
        path = np.cumsum(drift + volatility / dates**0.5 * special.ndtri(u), axis=0)
        return math.exp(-rate) * np.maximum(np.exp(path.mean(axis=0)) - 1, 0)

    mean = drift * (dates + 1) / 2
    spread = volatility * math.sqrt((dates + 1) * (2 * dates + 1) / 6) / dates
    price = math.exp(mean + spread**2 / 2) * special.ndtr(mean / spread + spread)
    return cube(f, dates, 0, 1, math.exp(-rate) * (price - special.ndtr(mean / spread)))


def watson() -> Problem:
    """The mean number of visits of a walk on the cubic lattice to its start."""
    truth = 6**0.5 / (32 * PI**3) * special.gamma(np.array([1, 5, 7, 11]) / 24).prod()
    return cube(lambda k: PI**-3 / (1 - np.cos(k).mean(axis=0)), 3, 0, PI, truth)


def evidence(n_terms: int = 4) -> Problem:
    """Of a polynomial fit under a flat prior. Its peak is narrow and correlated."""
    design = np.vander(np.linspace(-1, 1, 40), n_terms)
    data = design.sum(axis=1) + 0.4 * np.random.RandomState(0).standard_normal(40)

    def f(theta: Any) -> Any:
        return np.exp(-(((data[:, None] - design @ theta) / 0.4) ** 2).sum(axis=0) / 2)

    top = math.exp(-np.linalg.lstsq(design, data)[1][0] / 0.32)
    volume = (0.32 * PI) ** (n_terms / 2) / math.sqrt(np.linalg.det(design.T @ design))
    return cube(f, n_terms, -12, 12, top * volume)


def chirp() -> Problem:
    def density(total: float) -> float:  # of the sum of four uniform numbers
        near = min(total, 4 - total)
        return (near**3 - 4 * max(near - 1, 0) ** 3) / 6

    parts = (quad(lambda t, g=g: density(t) * g(5 * t * t), *range(5)) for g in (np.cos, np.sin))
    return cube(lambda x: np.exp(5j * x.sum(axis=0) ** 2), 4, 0, 1, complex(*parts))


def propagator() -> Problem:
    """On the cubic lattice, at 20 masses."""
    masses = np.geomspace(0.01, 10, 20)

    def f(k: Any) -> Any:
        return (2 * PI) ** -3 / (masses[:, None] + 2 * (1 - np.cos(k)).sum(axis=0))

    def exact(mass: float) -> float:
        return quad(lambda t: math.exp(-mass * t) * special.i0e(2 * t) ** 3, 0, 1, 10, 100, 1e4)

    return cube(f, 3, -PI, PI, np.array(list(map(exact, masses))))


def ball() -> Problem:
    """Written with a condition, so it has a jump."""
    tilt = np.array([1.0, -0.5, 0.3, 0.8, 0.2])
    size = float(np.linalg.norm(tilt))
    truth = (2 * PI / size) ** 2.5 * special.iv(2.5, size)
    return cube(lambda x: (np.sum(x**2, axis=0) < 1) * np.exp(tilt @ x), 5, -1, 1, truth)


def ising() -> Problem:
    """Bailey, Borwein and Crandall's C₄ = 7ζ(3)/12."""

    def f(t: Any) -> Any:
        before, after = (1 + np.cumprod(x, axis=0).sum(axis=0) for x in (t, t[::-1]))
        return 2 / (before * after)

    return cube(f, 3, 0, 1, 7 * special.zeta(3) / 12)


def orthant(s: int = 6) -> Problem:
    """The chance that normal variables with all correlations ½ are all positive."""
    covariance = (np.eye(s) + 1) / 2
    precision, scale = np.linalg.inv(covariance), np.linalg.det(2 * PI * covariance) ** -0.5
    return cube(
        lambda x: scale * np.exp(-(x * (precision @ x)).sum(axis=0) / 2), s, 0, INF, 1 / (s + 1)
    )


def rotors(s: int = 7, coupling: float = 1.2) -> Problem:
    """The partition function of a ring of plane rotors, one of which is held."""

    def f(angle: Any) -> Any:
        bonds = np.cos(np.diff(angle, axis=0)).sum(axis=0) + np.cos(angle[0]) + np.cos(angle[-1])
        return np.exp(coupling * bonds) / (2 * PI) ** s

    return cube(f, s, 0, 2 * PI, np.sum(special.iv(np.arange(-30, 31), coupling) ** (s + 1)))


def two_peaks(s: int = 4) -> Problem:
    """Lepage's test, with its peaks on the diagonal."""

    def f(x: Any) -> Any:
        return sum(np.exp(-100 * ((x - c) ** 2).sum(axis=0)) for c in (1 / 3, 2 / 3))

    return cube(f, s, 0, 1, 2 * (PI**0.5 / 20 * (math.erf(10 / 3) + math.erf(20 / 3))) ** s)


def repulsion() -> Problem:
    """Between two electrons in one Gaussian orbital."""

    def f(x: Any) -> Any:
        return np.exp(-np.sum(x**2, axis=0)) / np.linalg.norm(x[:3] - x[3:], axis=0)

    return cube(f, 6, -INF, INF, 2**0.5 * PI**2.5)


def sensitivity(s: int = 15) -> Problem:
    """Sobol's g function."""
    a = np.arange(s)[:, None] ** 2
    return cube(lambda x: np.prod((abs(4 * x - 2) + a) / (1 + a), axis=0), s, 0, 1, 1.0)


def diffusion_coefficient(s: int = 50) -> Problem:
    """The mean of the reciprocal of a random field's value."""
    sizes = 1 / np.arange(1, s + 1) ** 2

    def laplace(t: float) -> float:
        return math.exp(-t * (1 - sizes.sum() / 2)) * np.prod(-np.expm1(-t * sizes) / (t * sizes))

    return cube(lambda y: 1 / (1 + sizes @ y), s, -0.5, 0.5, quad(laplace, 0, 1, 10, 100, 400))


def _mean_distance(x: Any) -> Any:
    return np.linalg.norm(x[:3] - x[3:], axis=0)


def _student(x: Any) -> Any:
    return (1 + np.sum(x**2, axis=0) / 4) ** -3.5


def _banana(x: Any) -> Any:
    return np.exp(-(x[0] ** 2) / 2 - 2 * ((x[1:] - x[0] ** 2 / 2) ** 2).sum(axis=0))


_ROBBINS = (
    (4 + 17 * 2**0.5 - 6 * 3**0.5 - 7 * PI) / 105
    + math.log(1 + 2**0.5) / 5
    + 2 * math.log(2 + 3**0.5) / 5
)


def applied_problems() -> dict[str, Problem]:
    return {
        "Keister": keister(6),
        "Keister, 20": keister(20),
        "Asian option": asian_option(),
        "Watson": watson(),
        "Bayesian evidence": evidence(),
        "chirp": chirp(),
        "lattice propagator": propagator(),
        "ball": ball(),
        "Ising C4": ising(),
        "normal orthant": orthant(),
        "ring of rotors": rotors(),
        "two peaks": two_peaks(),
        "electron repulsion": repulsion(),
        "g function": sensitivity(),
        "random field": diffusion_coefficient(),
        "mean distance in a cube": cube(_mean_distance, 6, 0, 1, _ROBBINS),
        "Student's t": cube(_student, 3, -INF, INF, (4 * PI) ** 1.5 / math.gamma(3.5)),
        "banana": cube(_banana, 3, -INF, INF, (2 * PI) ** 0.5 * PI / 2),
        "Apéry": cube(lambda x: 1 / (1 - x.prod(axis=0)), 3, 0, 1, special.zeta(3)),
        "Planck": cube(
            lambda x: x[0] ** 3 * np.exp(-x[0]) / -np.expm1(-x[0]), 1, 0, INF, PI**4 / 15
        ),
        "gamma variates": cube(
            lambda x: np.prod(np.exp(-x / 3) / np.sqrt(x), axis=0), 3, 0, INF, (3 * PI) ** 1.5
        ),
        "Airy pattern": cube(
            lambda x: x[0] * special.j0(12 * x[0] * x[1]) * x[1],
            2,
            0,
            1,
            (1 - special.j0(12)) / 144,
        ),
    }


def on_unit_cube(problem: Problem) -> Callable[[Any], Any]:
    """For a peer that takes no infinite limits. Such sides get tails that fall as 1/x²."""
    low, high = problem.a[0], problem.b[0]

    def f(t: Any) -> Any:
        t = np.clip(t, 2.0**-53, 1 - 2.0**-53)
        if math.isfinite(high):
            return problem.f(low + (high - low) * t) * (high - low) ** len(t)
        if math.isfinite(low):
            return problem.f(low + t / (1 - t)) / np.prod((1 - t) ** 2, axis=0)
        return problem.f((1 / (1 - t) - 1 / t) / 2) * np.prod(((1 - t) ** -2 + t**-2) / 2, axis=0)

    return f
