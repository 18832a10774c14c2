"""One function for each figure. Its name is the file's."""

import math
import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base.errors import ChaosWarning
from .._base.table import with_error
from .._base.types import Function
from .._statistics.correlation import correlation
from .._statistics.means.brownian import brownian
from .._statistics.points import orbits
from .._theory import theory
from ..maps import Chebyshev, Custom, GeneralizedLogistic, Logistic, RealLine
from .bench import N_STEPS, Bench, panels
from .claims import Claim

_UNIT_MAPS = {
    "logistic 2": Logistic(2),
    "logistic 3": Logistic(3),
    "logistic 5": Logistic(5),
    "generalized 2": GeneralizedLogistic(2, 0.5, 0.3),
    "generalized 3": GeneralizedLogistic(3, 0.5, 0.3),
}
T4 = Chebyshev(4)
_BEYOND = "Not in the paper:"


def t1_minus_t2(x: Any) -> Any:
    return x - (2 * x**2 - 1)


def _dynamical_dependency(bench: Bench, name: str, integrand: Function, integral: float) -> Figure:
    figure, (ax,) = panels()
    for label, rule in _UNIT_MAPS.items():
        result = bench.run(ax, label, rule, integrand=integrand, reference=integral)
        exact = N_STEPS * theory(rule, integrand=integrand).sigma(N_STEPS)
        bench.claim(f"§3 {name}, {label}", result, 1, exact)
    ax.set_title(f"The integral of {name}: one mean, different errors")
    return figure


def integral_of_x_cubed(bench: Bench) -> Figure:
    return _dynamical_dependency(bench, "x³", lambda x: x**3, 1 / 4)


def integral_of_parabola(bench: Bench) -> Figure:
    return _dynamical_dependency(bench, "x(1 − x)", lambda x: x * (1 - x), 1 / 6)


def _by_order(
    bench: Bench, ax: Axes, name: str, laws: dict[int, tuple[int, float]], **options: Any
) -> None:
    """`laws` gives, for each order, the power of N in V's decay and the constant."""
    for p, law in laws.items():
        result = bench.run(ax, f"Chebyshev {p}", Chebyshev(p), **options)
        bench.claim(f"§5 {name}, order {p}", result, *law)
    ax.set_title(f"B = {name}")


def t1_t2(bench: Bench) -> Figure:
    figure, (ax,) = panels()
    laws = {2: (2, 1.0), 3: (1, 1.0), 4: (1, 1.0), 5: (1, 1.0)}
    _by_order(bench, ax, "T1 − T2", laws, observable=t1_minus_t2, reference=0)
    return figure


def t1_t4(bench: Bench) -> Figure:
    figure, (ax,) = panels()
    laws = {2: (2, 2.0), 3: (1, 1.0), 4: (2, 1.0), 5: (1, 1.0)}
    _by_order(bench, ax, "T1 − T4", laws, observable=lambda x: x - T4(x), reference=0)
    return figure


def starting_points(bench: Bench) -> Figure:
    figure, axes = panels(2)
    constants = {"invariant": (2, 1), "uniform": (9 / 5, 5 / 6)}
    for ax, (initial, (two, four)) in zip(axes, constants.items(), strict=True):
        name, laws = f"T1 − T4 + 1, {initial} starts", {2: (2, two), 4: (2, four)}
        _by_order(
            bench, ax, name, laws, observable=lambda x: x - T4(x) + 1, reference=1, initial=initial
        )
    return figure


def _in_two_dimensions(bench: Bench, subject: str, family: Any, title: str) -> Figure:
    figure, (ax,) = panels()
    p1, p2, p3 = (family(2).basis(k) for k in (1, 2, 3))
    for orders in (2, 3), (2, 2), (3, 2), (3, 3):
        system = [family(p) for p in orders]
        result = bench.run(
            ax,
            f"orders {orders}",
            system,
            observable=lambda x, y: p1(x) * p1(y) - p2(x) * p3(y),
            reference=0,
        )
        bench.claim(f"{subject}, orders {orders}", result, 2 if orders == (2, 3) else 1, 1 / 2)
    ax.set_title(title)
    return figure


def two_dimensions(bench: Bench) -> Figure:
    return _in_two_dimensions(
        bench, "§6 Chebyshev in 2-D", Chebyshev, "B = T1(x) T1(y) − T2(x) T3(y)"
    )


def real_line_maps(bench: Bench) -> Figure:
    figure, (graphs, densities) = panels(2)
    y = np.linspace(-4, 4, 4000)
    for p, dual in (2, False), (3, False), (2, True), (3, True):
        image = RealLine(p, dual=dual)(y)
        image[1:][abs(np.diff(image)) > 1] = np.nan  # do not join across poles
        graphs.plot(y, image, "--" if dual else "-", lw=1.2, label=f"F{p}{'*' * dual}")
    graphs.set(xlabel="y", ylabel="F(y)", ylim=(-4, 4), title="Maps of the real line, α = 1")
    graphs.legend(fontsize="small", loc="upper center", ncols=4)

    edges = np.linspace(-4, 4, 41)
    for alpha in (0.5, 1, 1.5, 2):
        rule = RealLine(2, alpha)
        options = bench.options()
        options["n_trajectories"] = min(bench.n_trajectories, 10**6)
        points = orbits(rule, n_steps=1, burn_in=100, **options).ravel()
        (line,) = densities.plot(y, rule.density(y), lw=1.2, label=f"α = {alpha}")
        heights = np.histogram(points, edges)[0] / (len(points) * np.diff(edges))
        densities.plot((edges[1:] + edges[:-1]) / 2, heights, ".", color=line.get_color())
        share = 2 / math.pi * math.atan(2**alpha)
        error = math.sqrt(share * (1 - share) / len(points))
        statement = f"§7 density, α = {alpha}: share within ±2"
        bench.claims.append(Claim(statement, share, float(np.mean(abs(points) < 2)), error))
    densities.set(
        xlabel="y",
        ylabel="density",
        ylim=(0, 0.6),
        title="Densities, and the orbits after 100 steps",
    )
    densities.legend(fontsize="small")
    return figure


def real_line_one_dimension(bench: Bench) -> Figure:
    figure, axes = panels(2)
    for ax, dual in zip(axes, (False, True), strict=True):
        p1, p2, star = RealLine(2, dual=dual).basis(1), RealLine(2, dual=dual).basis(2), "*" * dual
        for p in (2, 3):
            rule = RealLine(p, dual=dual)
            result = bench.run(
                ax,
                f"F{p}{star}",
                rule,
                observable=lambda y, p1=p1, p2=p2: p2(y) - p1(y),
                reference=0,
            )
            bench.claim(f"§7 P2{star} − P1{star}, order {p}", result, 2 if p == 2 else 1, 1)
        ax.set_title(f"B = P2{star} − P1{star}")
    return figure


def real_line_two_dimensions(bench: Bench) -> Figure:
    return _in_two_dimensions(
        bench, "§7 real line in 2-D", RealLine, "B = P1(x) P1(y) − P2(x) P3(y)"
    )


def brownian_paths(bench: Bench) -> Figure:
    figure, axes = panels(2)
    for ax, (p, name, exact) in zip(
        axes, [(3, "ordinary", 0.5), (2, "ultracoherent", 0.0)], strict=True
    ):
        motion = brownian(
            Chebyshev(p), observable=t1_minus_t2, n_steps=1000, n_paths=5, **bench.options()
        )
        measured = float(motion.diffusion), float(motion.diffusion_stderr)
        title = f"{name.capitalize()}, order {p}\nD = {with_error(*measured)}"
        motion.plot(ax).set(title=title, ylim=(-80, 80))
        bench.claims.append(Claim(f"§8 {name} motion: D", exact, *measured))
    return figure


def table_2(bench: Bench) -> Figure:
    figure, (ax,) = panels()
    options: dict[str, Any] = {"observable": t1_minus_t2, "reference": 0}
    options["checkpoints"] = 2 ** np.arange(11)
    for label, p, sampler, power in (
        ("independent draws", 2, "iid", 1),
        ("ordinary chaos", 3, "chaos", 1),
        ("superefficient chaos", 2, "chaos", 2),
    ):
        bench.claim(
            f"Table 2 {label}",
            bench.run(ax, label, Chebyshev(p), sampler=sampler, **options),
            power,
            1,
        )
    sobol = bench.run(ax, "scrambled Sobol", Chebyshev(2), sampler="sobol", **options)
    # The table gives an order, (ln N)²/N², so the test is of the fall from N = 16 to 1024.
    (early, late), span = sobol.n.searchsorted([16, 1024]), math.log(64)
    bound = -2 + 2 * math.log(math.log(1024) / math.log(16)) / span
    error = sum(sobol.v_stderr[[early, late]] / sobol.v[[early, late]]) / span
    slope = math.log(sobol.v[late] / sobol.v[early]) / span
    bench.claims.append(Claim("Table 2 Sobol: slope of V", bound, slope, error, "<"))
    ax.set_title("Four generators on B = T1 − T2")
    return figure


def plain_iteration_fails(bench: Bench) -> Figure:
    figure, (ax,) = panels()
    exact, n_steps = Logistic(2), 10 * N_STEPS
    plain = Custom(lambda x: 4 * x * (1 - x), [(0, 1)], exact.density, noise=0)
    options: dict[str, Any] = {"integrand": lambda x: x**3, "reference": 1 / 4}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ChaosWarning)  # they freeze, which is the point
        for dtype, enough in ("float32", N_STEPS), ("float64", n_steps):
            label = f"4x(1 − x) iterated in {dtype}"
            bench.run(ax, label, plain, dtype=dtype, burn_in=32, n_steps=enough, **options)
    result = bench.run(ax, "exact orbits", exact, n_steps=n_steps, **options)
    bench.claim("exact orbits at N = 100,000", result, 1, 0.115871)
    ax.set_title("The integral of x³: plain iteration fails without a sign")
    return figure


def _second_difference(x: Any) -> Any:
    return x - 2 * Chebyshev(2)(x) + T4(x)


def _quartic(t: Any) -> Any:
    return (t * (1 - t)) ** 2


def taper_not_in_the_paper(bench: Bench) -> Figure:
    """A boundary term is all the error that T1 − T2 has, and a taper takes it away."""
    figure, (ax,) = panels()
    t2, n_steps = Chebyshev(2), 10 * N_STEPS
    bench.run(ax, "T1 − T2, flat: 1/N²", t2, observable=t1_minus_t2, reference=0, n_steps=n_steps)
    for label, observable, taper, last, power, constant in (
        ("T1 − T2, Hann: π²/(N + 1)³", t1_minus_t2, "hann", n_steps, 3, math.pi**2),
        ("T1 − 2T2 + T4, t²(1 − t)²: 360/N⁵", _second_difference, _quartic, N_STEPS, 5, 360),
    ):
        decades = np.geomspace(10, last, round(math.log10(last))).round()
        result = bench.run(
            ax, label, t2, observable=observable, reference=0, taper=taper, checkpoints=decades
        )
        scale = (last + 1.0) ** power
        measured = scale * result.v[-1], scale * result.v_stderr[-1]
        bench.claims.append(Claim(f"{_BEYOND} {label}", constant, *measured))
    ax.set_title("Not in the paper: tapered means under Chebyshev 2")
    return figure


def correlations_not_in_the_paper(bench: Bench) -> Figure:
    figure, (ax,) = panels()
    for p, lag, exact in (2, 2, -1 / 2), (4, 1, -1 / 2), (3, 1, 0):
        found = correlation(
            Chebyshev(p), observable=lambda x: x - T4(x), max_lag=6, n_steps=200, **bench.options()
        )
        found.plot(ax, label=f"Chebyshev {p}")
        statement = f"{_BEYOND} T1 − T4, order {p}: C({lag})"
        bench.claims.append(Claim(statement, exact, found.values[lag], found.stderr[lag]))
    ax.set_title("Not in the paper: measured C(j) of B = T1 − T4")
    return figure


EXPERIMENTS = (
    *(integral_of_x_cubed, integral_of_parabola, t1_t2, t1_t4, starting_points, two_dimensions),
    *(real_line_maps, real_line_one_dimension, real_line_two_dimensions),
    *(brownian_paths, table_2, plain_iteration_fails),
    *(taper_not_in_the_paper, correlations_not_in_the_paper),
)
