"""The commands `theory` and `compensate`."""

import argparse
import itertools
import math
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import gpu_chaosmc as cmc

from .._base import limits
from .._base.errors import ConvergenceError
from .._base.table import format_table, spread_rows
from .._expr.node import Node, variables_of
from .._expr.sweep import Grid
from .._expr.symbol import as_node, symbols
from .._expr.text import shortened, to_text
from .._problem.system import System
from .._statistics.tidy import Table, write_csv
from .._theory.result import Theory, all_correlations
from ..maps._rule import Map
from .common import check_outputs, given, print_json, public_fields
from .systems import function_option, maps_from, typed_function

_MOST_VALUES = 41

# Each system's name, with its theory or the reason that it has none.
Candidates = list[tuple[str, Theory | ConvergenceError]]


def theory(arguments: argparse.Namespace) -> None:
    """Give the exact mean, D and σ(N), or rank several candidate maps by them."""
    check_outputs(arguments)
    rules = maps_from(arguments)
    roots = typed_function(arguments, rules)[1]
    size, grid = max(variables_of(roots), default=0) + 1, Grid(roots)
    rules = _copies_together(rules, int(arguments.copies), size)
    if len(rules) % size:
        raise ValueError(f"the function has {size} coordinates, so give --map in groups of {size}")
    found: Candidates = []
    for first in range(0, len(rules), size):
        candidate = rules[first : first + size]
        try:
            outcome: Any = cmc.theory(candidate, **function_option(arguments, candidate))
        except ConvergenceError as error:
            if len(rules) == size:
                raise
            outcome = error
        found.append((str(System(candidate)), outcome))

    n, taper, is_one_function = (
        arguments.checkpoints,
        arguments.taper,
        not (grid.nodes or roots[1:]),
    )
    if is_one_function:  # among superefficient candidates, the 1/N² term decides
        found.sort(
            key=lambda pair: pair[1].sigma(1e12) if isinstance(pair[1], Theory) else math.inf
        )
    if arguments.json:
        swept = {"sweep": grid.named()} if grid.nodes else {}
        fields = [
            {"system": name} | swept | _theory_fields(exact, n, taper) for name, exact in found
        ]
        print_json(fields if len(fields) > 1 else fields[0])
    elif not is_one_function:
        _print_entries(found, grid, roots, max(n), taper)
    elif len(found) == 1 and isinstance(found[0][1], Theory):
        _print_theory(found[0][1], n, taper)
    else:
        rows = [
            [str(rank), name, *_summaries(exact, max(n), taper)[0]]
            for rank, (name, exact) in enumerate(found, 1)
        ]
        print(format_table(["rank", "system", *_heading(max(n))], rows, n_left=2))
    if arguments.csv:
        write_csv(arguments.csv, _rows(found, grid, len(roots), n, taper))


def _print_entries(
    found: Candidates, grid: Grid, roots: list[Node], n: int, taper: str | None
) -> None:
    """A row for each candidate, function and value of the sweep, or for some of the values."""
    sweeps = {name: grid.flat(x) for name, x in grid.named().items()}
    shown, rows = spread_rows(grid.size, _MOST_VALUES), []
    for name, exact in found:
        summaries = _summaries(exact, n, taper)
        for (i, root), value in itertools.product(enumerate(roots), shown):
            which = [name] * bool(found[1:]) + [shortened(to_text(root, digits=6), 40)] * bool(
                roots[1:]
            )
            cells = summaries[(value * len(roots) + i) % len(summaries)]
            rows.append([*which, *(f"{x[value]:.6g}" for x in sweeps.values()), *cells])
    left = ["system"] * bool(found[1:]) + ["function"] * bool(roots[1:])
    print(format_table([*left, *sweeps, *_heading(n)], rows, n_left=len(left)))
    if len(shown) < grid.size:
        print(f"({len(shown)} of {grid.size:,} values shown; --csv writes all)")


def _rows(
    found: Candidates, grid: Grid, n_functions: int, n: list[int], taper: str | None
) -> Iterator[Sequence[Any]]:
    """Candidates whose theory does not converge are left out."""
    axes = ({"observable": np.arange(n_functions)} if n_functions > 1 else {}) | {"n": np.array(n)}
    known = [(name, exact) for name, exact in found if isinstance(exact, Theory)]
    for number, (name, exact) in enumerate(known):
        columns = {field: np.expand_dims(x, -1) for field, x in public_fields(exact).items()}
        columns |= reversed(_terms(exact, n, taper).items())  # so that σ comes last
        rows = Table(axes, columns).rows(grid)
        heading = ["system", *next(rows)]
        yield from [heading] * (number == 0)
        yield from ([name, *row] for row in rows)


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


def _heading(n: int) -> list[str]:
    return ["mean", "lim Nσ = 2D", f"σ({n:,})", "error", "superefficient"]


def _summaries(exact: Theory | ConvergenceError, n: int, taper: str | None) -> list[list[str]]:
    """The cells under `_heading`, for each entry; for a failure, once."""
    failed = ["-", "does not converge", "-", "-", "-"]
    if not isinstance(exact, Theory):
        return [failed]
    columns = (
        exact.mean,
        2 * exact.diffusion,
        exact.sigma(n, taper),
        exact.error,
        exact.superefficient,
    )
    return [
        failed
        if math.isnan(mean)
        else [
            f"{mean:.9g}",
            f"{limit:.6g}",
            f"{sigma:.6g}",
            f"{error:.0e}",
            "yes" if verdict else "no",
        ]
        for mean, limit, sigma, error, verdict in zip(*map(np.ravel, columns), strict=True)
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
    graph = as_node(better(*symbols(System(rules).dimension)))
    formula = to_text(graph, longest=limits.EXPRESSION_LENGTH)
    if len(formula) > limits.EXPRESSION_LENGTH:
        raise ValueError(
            f"the formula would have over {limits.EXPRESSION_LENGTH:,} characters, which "
            "--observable cannot read; lower --n-terms, or use compensate in Python"
        )
    before, after = better.diffusion_before, better.diffusion_after
    if arguments.json:
        print_json({"observable": formula, "diffusion_before": before, "diffusion_after": after})
        return
    print(formula)
    if before is not None and after is not None:  # apart, so that the formula can be captured
        print(f"D was {before:.6g}, and is now {after:.3g}", file=sys.stderr)
