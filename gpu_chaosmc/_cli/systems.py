"""Maps and functions from the command line."""

import argparse
import inspect
import itertools
import re
from typing import Any

from .. import maps
from .._base import checks, limits
from .._base.types import Function, Value
from .._expr.evaluate import call, evaluate
from .._expr.forcing import forcing_of
from .._expr.frontend.parse import Names, parse, parse_list
from .._expr.node import Node, variable
from .._expr.symbol import Symbol, symbols
from .._problem.system import System
from ..maps._rule import Map
from .common import given
from .names import check_sweeps_are_used, names_from, sweeps_from

_FAMILIES: dict[str, Any] = {
    re.sub(r"(?<=.)([A-Z])", r"-\1", name).lower(): getattr(maps, name)
    for name in maps.__all__
    if name not in ("Conjugate", "Custom", "Flow")
}
_OWNERS = {
    "domain": ["step", "field"],
    **{flag: ["step"] for flag in ("density", "noise")},
    **{flag: ["field"] for flag in ("dt", "substeps", "diffusion", "periodic")},
}
MAP_HELP = (
    "such as chebyshev:2 or real-line:3,alpha=0.5,dual; repeat it for a product. "
    f"Maps: {', '.join(_FAMILIES)}"
)


def parse_map(text: str, names: Names) -> Map:
    name, *rest = re.split(r"[:(]", text.strip(), maxsplit=1)
    spelled = re.sub(r"[-_ ]", "", name.lower().replace("é", "e"))
    spelled = {"cat": "arnoldcat", "generalized": "generalizedlogistic"}.get(spelled, spelled)
    family = next((f for known, f in _FAMILIES.items() if known.replace("-", "") == spelled), None)
    if spelled == "conjugate":
        raise ValueError(
            "give a conjugate map as its base and two formulas, such as --map tent:2 "
            '--forward "-log(y)" --inverse "exp(-x)"'
        )
    if spelled == "flow":
        raise ValueError('give a flow as its equations, such as --field "-x" --dt 0.01')
    if family is None:
        raise ValueError(f"unknown map {name!r}; choose from {', '.join(_FAMILIES)}")
    listed = "".join(rest).removesuffix(")" if text.strip()[len(name) :].startswith("(") else "")
    positional, named = [], {}
    for part in filter(None, map(str.strip, re.split("[,:]", listed))):
        key, equals, value = ("dual=1" if part == "dual" else part).rpartition("=")
        node = parse({"true": "1", "false": "0"}.get(value.strip().lower(), value), 0, own=names)
        number = node.attr if node.is_number else Symbol(node)
        if equals:
            named[key.strip()] = number
        else:
            positional.append(number)
    order = named.get("p", positional[0] if positional else None)
    if family is maps.Logistic and isinstance(order, Symbol):
        are_whole = not (forcing_of([order.node]) or (evaluate([order.node], [])[0] % 1).any())
        raise ValueError(
            f"--map {text}: the order p of a solvable map cannot be swept; "
            + (
                "run each order in turn, or give `chaosmc theory` one --map for each"
                if are_whole
                else f"for r*x*(1 - x), write logistic-family:{listed}"
            )
        )
    if family is maps.Logistic and not (
        set(named) <= {"p"} and all(isinstance(p, float) and p % 1 == 0 for p in positional)
    ):
        raise ValueError(
            f"--map {text}: logistic takes the whole order p of a solvable map; "
            f"for r*x*(1 - x), write logistic-family:{listed}"
        )
    signature = inspect.signature(family)
    try:
        signature.bind(*positional, **named)
    except TypeError as error:
        raise ValueError(
            f"--map {text}: {error}; write {name}:{','.join(signature.parameters)}"
        ) from None
    return family(*positional, **named)


def as_function(*roots: Node) -> Function:
    return lambda *point: call(roots, point) if len(roots) > 1 else call(roots, point)[0]


def maps_from(arguments: argparse.Namespace) -> list[Map]:
    """The --map maps in order, then the --step map or the --field flow."""
    if getattr(arguments, "sweep", None):
        check_sweeps_are_used(arguments)
    rules = [parse_map(text, names_from(arguments)) for text in arguments.map]
    if arguments.forward or arguments.inverse:
        rules = _conjugates(rules, arguments)
    flags = {flag for flag, value in vars(arguments).items() if value not in (None, [])}
    if {"step", "field"} <= flags:
        raise ValueError("give --step for a map or --field for a flow, not both")
    for flag, owners in _OWNERS.items():
        if flag in flags and flags.isdisjoint(owners):
            raise ValueError(f"--{flag} belongs to a map given by --{' or --'.join(owners)}")
    if "step" in flags:
        rules.append(_custom_map(arguments))
    if "field" in flags:
        rules.append(_flow(arguments))
    if not rules:
        raise ValueError("give a map, such as --map chebyshev:2")
    return rules * checks.count("--copies", arguments.copies, most=limits.DIMENSION)


def _conjugates(bases: list[Any], arguments: argparse.Namespace) -> list[Map]:
    pairs = list(zip(arguments.forward, arguments.inverse, strict=False))
    if (
        not bases
        or len(arguments.forward) != len(arguments.inverse)
        or len(pairs) not in (1, len(bases))
    ):
        raise ValueError(
            "give one --forward and one --inverse for each --map, or one of each for all"
        )
    # Either letter may stand for the formula's one variable.
    names = sweeps_from(arguments) | {"y": symbols(1)[0]}
    changes = [[parse(text, 1, own=names) for text in pair] for pair in pairs]
    return [
        base if change == [variable(0)] * 2 else maps.Conjugate(base, *map(as_function, change))
        for base, change in zip(bases, itertools.cycle(changes))
    ]


def _domain(arguments: argparse.Namespace, flag: str) -> list[tuple[float, float]]:
    dimension = len(getattr(arguments, flag))
    domain = arguments.domain * dimension if len(arguments.domain) == 1 else arguments.domain
    if len(domain) != dimension or any(len(side) != 2 for side in domain):
        raise ValueError(f"give one --domain LOW,HIGH for each --{flag}, or one for all")
    return domain


def _of_point(texts: list[str], dimension: int, arguments: argparse.Namespace) -> Function:
    names = names_from(arguments)
    return as_function(*(parse(text, dimension, own=names) for text in texts))


def _custom_map(arguments: argparse.Namespace) -> Map:
    domain, density = _domain(arguments, "step"), arguments.density
    if density is not None:
        density = _of_point([density], len(domain), arguments)
    step = _of_point(arguments.step, len(domain), arguments)
    return maps.Custom(step, domain, density, arguments.noise)


def _flow(arguments: argparse.Namespace) -> Map:
    domain, options = _domain(arguments, "field"), given(arguments, "substeps")
    if arguments.dt is None:
        raise ValueError("a flow needs --dt, the time from one point to the next")
    if arguments.diffusion:
        options["diffusion"] = _of_point(arguments.diffusion, len(domain), arguments)
    if arguments.periodic:
        angles = parse_list(", ".join(arguments.periodic), len(domain))
        if any(node.op != "variable" for node in angles):
            raise ValueError("--periodic names coordinates, such as x or x1,x2")
        options["periodic"] = [variable(c) in angles for c in range(len(domain))]
    field = _of_point(arguments.field, len(domain), arguments)
    return maps.Flow(field, domain, arguments.dt, **options)


def typed_formulas(
    text: str, arguments: argparse.Namespace, rules: list[Map], own: Names | None = None
) -> list[Node]:
    system = System(rules)

    def basis(k: Any, coordinate: int) -> Value:
        if coordinate not in system.solvable:
            raise ValueError("the coordinate must be that of a solvable map")
        return system.solvable[coordinate].basis(k)(*symbols(1, coordinate))

    return parse_list(text, system.dimension, basis, {**names_from(arguments), **(own or {})})


def typed_function(arguments: argparse.Namespace, rules: list[Map]) -> tuple[str, list[Node]]:
    """Which of --observable and --integrand was given, and its graphs."""
    if (arguments.observable is None) == (arguments.integrand is None):
        raise ValueError("give exactly one of --observable and --integrand")
    kind = "integrand" if arguments.observable is None else "observable"
    return kind, typed_formulas(getattr(arguments, kind), arguments, rules)


def function_option(arguments: argparse.Namespace, rules: list[Map]) -> dict[str, Any]:
    kind, roots = typed_function(arguments, rules)
    return {kind: as_function(*roots)}


def typed_update(arguments: argparse.Namespace, rules: list[Map]) -> Function:
    """The accumulators are a1, a2, …, and a lone one is also a."""
    is_lone = not isinstance(arguments.init, list)
    values = symbols(1 if is_lone else len(arguments.init), System(rules).dimension)
    own = {f"a{i + 1}": a for i, a in enumerate(values)} | ({"a": values[0]} if is_lone else {})
    if taken := own.keys() & sweeps_from(arguments):
        raise ValueError(f"{min(taken)} is an accumulator in --update, so rename that --sweep")
    update = as_function(*typed_formulas(arguments.update, arguments, rules, own))
    return lambda a, *point: update(*point, *([a] if is_lone else a))
