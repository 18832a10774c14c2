"""Maps and functions from the command line."""

import argparse
import inspect
import re
from typing import Any

from .. import maps
from .._base import checks, limits
from .._base.types import Function, Value
from .._graph.evaluate import call
from .._graph.node import Node
from .._graph.parse import parse, parse_number
from .._graph.symbol import symbols
from .._model.system import Map, System

_FAMILIES: dict[str, Any] = {
    re.sub(r"(?<=.)([A-Z])", r"-\1", name).lower(): getattr(maps, name)
    for name in maps.__all__
    if name != "Custom"
}
MAP_HELP = (
    "such as chebyshev:2 or real-line:3,alpha=0.5,dual; repeat it for a product. "
    f"Maps: {', '.join(_FAMILIES)}"
)


def parse_map(text: str) -> Map:
    name, *rest = re.split(r"[:(]", text.strip(), maxsplit=1)
    spelled = re.sub(r"[-_ ]", "", name.lower().replace("é", "e"))
    spelled = {"cat": "arnoldcat", "generalized": "generalizedlogistic"}.get(spelled, spelled)
    family = next((f for known, f in _FAMILIES.items() if known.replace("-", "") == spelled), None)
    if family is None:
        raise ValueError(f"unknown map {name!r}; choose from {', '.join(_FAMILIES)}")
    listed = "".join(rest).removesuffix(")" if text.strip()[len(name) :].startswith("(") else "")
    positional, named = [], {}
    for part in filter(None, map(str.strip, re.split("[,:]", listed))):
        key, equals, value = ("dual=1" if part == "dual" else part).rpartition("=")
        number = parse_number({"true": "1", "false": "0"}.get(value.strip().lower(), value))
        if equals:
            named[key.strip()] = number
        else:
            positional.append(number)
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
    rules = [parse_map(text) for text in arguments.map]
    if getattr(arguments, "step", None):
        rules.append(_custom_map(arguments))
    elif any(
        getattr(arguments, flag, None) not in (None, []) for flag in ("domain", "density", "noise")
    ):
        raise ValueError("--domain, --density and --noise belong to a map given by --step")
    if not rules:
        raise ValueError("give a map, such as --map chebyshev:2")
    return rules * checks.count("--copies", arguments.copies, most=limits.DIMENSION)


def _custom_map(arguments: argparse.Namespace) -> Map:
    dimension = len(arguments.step)
    domain = arguments.domain * dimension if len(arguments.domain) == 1 else arguments.domain
    if len(domain) != dimension or any(len(side) != 2 for side in domain):
        raise ValueError("give one --domain LOW,HIGH for each --step, or one for all")
    step = as_function(*(parse(text, dimension) for text in arguments.step))
    density = (
        None if arguments.density is None else as_function(parse(arguments.density, dimension))
    )
    return maps.Custom(step, domain, density, arguments.noise)


def typed_function(arguments: argparse.Namespace, rules: list[Map]) -> tuple[str, Node]:
    """Which of --observable and --integrand was given, and its graph."""
    if (arguments.observable is None) == (arguments.integrand is None):
        raise ValueError("give exactly one of --observable and --integrand")
    system = System(rules)

    def basis(k: Any, coordinate: int) -> Value:
        if coordinate not in system.solvable:
            raise ValueError("the coordinate must be that of a solvable map")
        return system.solvable[coordinate].basis(k)(*symbols(1, coordinate))

    kind = "integrand" if arguments.observable is None else "observable"
    return kind, parse(getattr(arguments, kind), system.dimension, basis)


def function_option(arguments: argparse.Namespace, rules: list[Map]) -> dict[str, Any]:
    kind, function = typed_function(arguments, rules)
    return {kind: as_function(function)}
