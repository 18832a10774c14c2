"""The commands that mirror the other functions."""

import argparse
import math
import sys
from typing import Any

import numpy as np

import gpu_chaosmc as cmc

from .._base import checks, limits
from .._base.errors import ConvergenceError
from .._base.table import format_table
from .._expr.frontend.parse import parse
from .._expr.node import variables_of
from .._expr.symbol import as_node, symbols
from .._expr.text import to_text
from .._integrate.box import check_box
from .._problem.system import System
from .._run.files import replacing, sole_writer
from .._theory.result import Theory, all_correlations
from ..maps._rule import Map
from .common import check_outputs, given, print_json, public_fields, size_options
from .systems import as_function, function_option, maps_from, sweeps_from, typed_function


def orbits(arguments: argparse.Namespace) -> None:
    """Write out the points of some orbits."""
    check_outputs(arguments)
    rules = maps_from(arguments)
    points = cmc.orbits(rules, **size_options(arguments, rules))
    if arguments.out:
        with sole_writer(arguments.out) as path, replacing(path) as file:
            np.save(file, points)
        return
    shape = points.shape[:-3]
    sweeps = {
        name: np.broadcast_to(x.node.attr.array, shape)
        for name, x in sweeps_from(arguments).items()
    }
    print(*sweeps, "trajectory", "step", *(f"x{c + 1}" for c in range(points.shape[-1])), sep=",")
    for index in np.ndindex(points.shape[:-1]):
        print(*(x[index[:-2]] for x in sweeps.values()), *index[-2:], *points[index], sep=",")


def theory(arguments: argparse.Namespace) -> None:
    """Give the exact mean, D and σ(N), or rank several candidate maps by them."""
    rules = maps_from(arguments)
    size = max(variables_of(typed_function(arguments, rules)[1]), default=0) + 1
    rules = _copies_together(rules, int(arguments.copies), size)
    if len(rules) % size:
        raise ValueError(f"the function has {size} coordinates, so give --map in groups of {size}")
    found: list[tuple[str, Theory | ConvergenceError]] = []
    for first in range(0, len(rules), size):
        candidate = rules[first : first + size]
        try:
            outcome: Any = cmc.theory(candidate, **function_option(arguments, candidate))
        except ConvergenceError as error:
            if len(rules) == size:
                raise
            outcome = error
        found.append((str(System(candidate)), outcome))

    n, taper = arguments.checkpoints, arguments.taper
    # Among superefficient candidates, the 1/N² term decides.
    found.sort(key=lambda pair: pair[1].sigma(1e12) if isinstance(pair[1], Theory) else math.inf)
    if arguments.json:
        fields = [{"system": name} | _theory_fields(exact, n, taper) for name, exact in found]
        print_json(fields if len(fields) > 1 else fields[0])
    elif len(found) == 1 and isinstance(found[0][1], Theory):
        _print_theory(found[0][1], n, taper)
    else:
        header = [
            "rank",
            "system",
            "mean",
            "lim Nσ = 2D",
            f"σ({max(n):,})",
            "error",
            "superefficient",
        ]
        rows = [
            [str(rank), name, *_summary(exact, max(n), taper)]
            for rank, (name, exact) in enumerate(found, 1)
        ]
        print(format_table(header, rows, n_left=2))


def _copies_together(rules: list[Map], copies: int, size: int) -> list[Map]:
    """The maps reordered so that, with --copies, each candidate of `size` maps is made of its own
    copies."""
    listed, group = rules[: len(rules) // copies], size // copies
    if size <= copies:
        return [rule for rule in listed for _ in range(size)]
    if size % copies or len(listed) % group:
        return rules
    return [rule for i in range(0, len(listed), group) for rule in listed[i : i + group] * copies]


def _theory_fields(
    exact: Theory | ConvergenceError, n: list[int], taper: str | None
) -> dict[str, Any]:
    if not isinstance(exact, Theory):
        return {"failure": str(exact)}
    terms = _terms(exact, n, taper)
    return public_fields(exact) | {"correlation": all_correlations(exact), "n": n} | terms


def _summary(exact: Theory | ConvergenceError, n: int, taper: str | None) -> list[str]:
    if not isinstance(exact, Theory):
        return ["-", "does not converge", "-", "-", "-"]
    verdict = "yes" if exact.superefficient else "no"
    return [
        f"{exact.mean:.9g}",
        f"{2 * exact.diffusion:.6g}",
        f"{exact.sigma(n, taper):.6g}",
        f"{exact.error:.0e}",
        verdict,
    ]


def _terms(exact: Theory, n: list[int], taper: str | None) -> dict[str, Any]:
    parts = {} if taper else {"statistical": exact.statistical(n), "dynamical": exact.dynamical(n)}
    return {"sigma": exact.sigma(n, taper)} | parts


def _print_theory(exact: Theory, n: list[int], taper: str | None) -> None:
    terms = _terms(exact, n, taper)
    rows = [[f"{k:,}", *(f"{term[i]:.6e}" for term in terms.values())] for i, k in enumerate(n)]
    print(f"mean            {exact.mean:.12g}")
    print(f"C(0), C(1), ... {', '.join(f'{c:.6g}' for c in exact.correlation(range(5)))}, ...")
    print(f"D               {exact.diffusion:.9g}  (lim Nσ = {2 * exact.diffusion:.9g})")
    print(f"error           {exact.error:.1e}")
    print(f"superefficient  {'yes' if exact.superefficient else 'no'}")
    print(format_table(["N", "σ(N)", *list(terms)[1:]], rows))


def compensate(arguments: argparse.Namespace) -> None:
    """Print an observable with the same mean and a smaller D, for use with --observable."""
    rules = maps_from(arguments)
    better = cmc.compensate(
        rules, **function_option(arguments, rules), **given(arguments, "n_terms")
    )
    print(
        to_text(
            as_node(better(*symbols(System(rules).dimension))), longest=limits.EXPRESSION_LENGTH
        )
    )


def integrate(arguments: argparse.Namespace) -> int:
    """Integrate over a box. The exit code is 1 if the result did not converge."""
    if (arguments.expression is None) == (arguments.integrand is None):
        raise ValueError('give one integrand, as in: chaosmc integrate "x^2" -a 0 -b 1')
    copies = checks.count("--copies", arguments.copies, most=limits.DIMENSION)
    a, b = arguments.a * copies, arguments.b * copies
    text = arguments.integrand if arguments.expression is None else arguments.expression
    function = as_function(parse(text, len(check_box(a, b)[0])))
    found = cmc.integrate(
        function,
        a,
        b,
        **given(arguments, "n_points", "rtol", "atol", "method", "rng", "backend", "optimize"),
    )
    if arguments.json:
        print_json(public_fields(found) | {"confidence_interval": found.confidence_interval()})
    else:
        print(
            found, "95% interval: [{:.15g}, {:.15g}]".format(*found.confidence_interval()), sep="\n"
        )
    return 0 if found.converged else 1


def paper(arguments: argparse.Namespace) -> int:
    """Redraw every experiment of the paper. The exit code is 1 if a claim disagrees."""
    from .._paper import reproduce

    options: dict[str, Any] = {"rng": 0, "backend": "auto"} | given(
        arguments, "rng", "backend", "optimize"
    )
    table, n_failed = reproduce(arguments.out, arguments.n_trajectories, **options)
    print(table)
    if n_failed:
        print(f"chaosmc: {n_failed} claim(s) disagree with the measurements", file=sys.stderr)
    return 1 if n_failed else 0
