"""Maps and functions from the command line."""

import argparse
import inspect
import itertools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import maps
from .._base import checks, limits
from .._base.types import Function, Value
from .._expr.evaluate import call, evaluate
from .._expr.frontend.parse import is_reserved, parse, parse_list, parse_number
from .._expr.node import Node, variable
from .._expr.sweep import Sweep
from .._expr.symbol import Symbol, symbols
from .._problem.system import System
from ..maps._rule import Map

_FAMILIES: dict[str, Any] = {
    re.sub(r"(?<=.)([A-Z])", r"-\1", name).lower(): getattr(maps, name)
    for name in maps.__all__
    if name not in ("Conjugate", "Custom")
}
MAP_HELP = (
    "such as chebyshev:2 or real-line:3,alpha=0.5,dual; repeat it for a product. "
    f"Maps: {', '.join(_FAMILIES)}"
)


def sweeps_from(arguments: argparse.Namespace) -> dict[str, Symbol]:
    """The names that --sweep defines. Each has an axis of its own, in their order."""
    texts, sweeps = getattr(arguments, "sweep", []), dict[str, Symbol]()
    for axis, text in enumerate(texts):
        name, _, values = map(str.strip, text.partition("="))
        if not (values and re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII)):
            raise ValueError(f"--sweep {text}: write NAME=FIRST:LAST:COUNT, or NAME=A,B,C")
        if is_reserved(name) or name in sweeps:
            raise ValueError(f"--sweep {text}: the name {name} is taken")
        listed = [parse_number(part) for part in re.split(":" if ":" in values else ",", values)]
        if ":" in values:
            if len(listed) != 3:
                raise ValueError(f"--sweep {text}: a range is FIRST:LAST:COUNT")
            count = checks.count("a sweep's count", listed[2], most=limits.SWEEP_VALUES)
            first, last = checks.finite_array("a sweep's ends", listed[:2])
            listed = np.linspace(first, last, count).tolist()
        sweeps[name] = Sweep(np.reshape(listed, (-1,) + (1,) * (len(texts) - 1 - axis)), name)
    return sweeps


def check_sweeps_are_used(arguments: argparse.Namespace) -> None:
    texts = [*arguments.map, *getattr(arguments, "step", []), *arguments.forward]
    texts += [
        getattr(arguments, flag, None) or ""
        for flag in ("observable", "integrand", "hole", "density")
    ]
    for name in sweeps_from(arguments):
        if not any(re.search(rf"(?<![A-Za-z_]){name}\b(?!\s*=(?!=))", text) for text in texts):
            raise ValueError(f"--sweep defines {name}, but no map or formula uses it")


def parse_map(text: str, sweeps: Mapping[str, Symbol]) -> Map:
    name, *rest = re.split(r"[:(]", text.strip(), maxsplit=1)
    spelled = re.sub(r"[-_ ]", "", name.lower().replace("é", "e"))
    spelled = {"cat": "arnoldcat", "generalized": "generalizedlogistic"}.get(spelled, spelled)
    family = next((f for known, f in _FAMILIES.items() if known.replace("-", "") == spelled), None)
    if spelled == "conjugate":
        raise ValueError(
            "give a conjugate map as its base and two formulas, such as --map tent:2 "
            '--forward "-log(y)" --inverse "exp(-x)"'
        )
    if family is None:
        raise ValueError(f"unknown map {name!r}; choose from {', '.join(_FAMILIES)}")
    listed = "".join(rest).removesuffix(")" if text.strip()[len(name) :].startswith("(") else "")
    positional, named = [], {}
    for part in filter(None, map(str.strip, re.split("[,:]", listed))):
        key, equals, value = ("dual=1" if part == "dual" else part).rpartition("=")
        node = parse({"true": "1", "false": "0"}.get(value.strip().lower(), value), 0, own=sweeps)
        number = node.attr if node.is_number else Symbol(node)
        if equals:
            named[key.strip()] = number
        else:
            positional.append(number)
    order = named.get("p", positional[0] if positional else None)
    if family is maps.Logistic and isinstance(order, Symbol):
        are_whole = not (evaluate([order.node], [])[0] % 1).any()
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
    """The --map maps in order, then the --step map."""
    if getattr(arguments, "sweep", None):
        check_sweeps_are_used(arguments)
    rules = [parse_map(text, sweeps_from(arguments)) for text in arguments.map]
    if arguments.forward or arguments.inverse:
        rules = _conjugates(rules, arguments)
    if getattr(arguments, "step", None):
        rules.append(_custom_map(arguments))
    elif any(
        getattr(arguments, flag, None) not in (None, []) for flag in ("domain", "density", "noise")
    ):
        raise ValueError("--domain, --density and --noise belong to a map given by --step")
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


def _custom_map(arguments: argparse.Namespace) -> Map:
    dimension, sweeps = len(arguments.step), sweeps_from(arguments)
    domain = arguments.domain * dimension if len(arguments.domain) == 1 else arguments.domain
    if len(domain) != dimension or any(len(side) != 2 for side in domain):
        raise ValueError("give one --domain LOW,HIGH for each --step, or one for all")
    step = as_function(*(parse(text, dimension, own=sweeps) for text in arguments.step))
    density = (
        None
        if arguments.density is None
        else as_function(parse(arguments.density, dimension, own=sweeps))
    )
    return maps.Custom(step, domain, density, arguments.noise)


def typed_formulas(text: str, arguments: argparse.Namespace, rules: list[Map]) -> list[Node]:
    system = System(rules)

    def basis(k: Any, coordinate: int) -> Value:
        if coordinate not in system.solvable:
            raise ValueError("the coordinate must be that of a solvable map")
        return system.solvable[coordinate].basis(k)(*symbols(1, coordinate))

    return parse_list(text, system.dimension, basis, sweeps_from(arguments))


def typed_function(arguments: argparse.Namespace, rules: list[Map]) -> tuple[str, list[Node]]:
    """Which of --observable and --integrand was given, and its graphs."""
    if (arguments.observable is None) == (arguments.integrand is None):
        raise ValueError("give exactly one of --observable and --integrand")
    kind = "integrand" if arguments.observable is None else "observable"
    return kind, typed_formulas(getattr(arguments, kind), arguments, rules)


def function_option(arguments: argparse.Namespace, rules: list[Map]) -> dict[str, Any]:
    kind, roots = typed_function(arguments, rules)
    return {kind: as_function(*roots)}
