"""The names that typed formulas may use besides the coordinates: sweeps, the time and draws."""

import argparse
import re
from functools import cache, partial

import numpy as np

from .._base import checks, limits
from .._expr.forcing import Normal, Time, Uniform
from .._expr.frontend.parse import Names, is_reserved, parse_number
from .._expr.sweep import Sweep
from .._expr.symbol import Symbol

_LAWS = {"normal": Normal, "uniform": Uniform}
_LISTS_OF_FORMULAS = "map", "step", "field", "diffusion", "forward"
_LONE_FORMULAS = "observable", "integrand", "hole", "density", "update"


def names_from(arguments: argparse.Namespace) -> Names:
    """A sweep may take any of the other names."""
    times = dict.fromkeys("t" if getattr(arguments, "field", None) else "nt", Time())
    draws = {
        "common_" * common + law: partial(_typed_draw, law, common)
        for law in _LAWS
        for common in (False, True)
    }
    return {**times, **draws, **sweeps_from(arguments)}


def _typed_draw(law: str, common: bool, *labels: Symbol) -> Symbol:
    """Each normal() is a number of its own, and normal(1) is the same one wherever it stands."""
    if not labels:
        return _LAWS[law](common=common)
    if len(labels) > 1 or not labels[0].node.is_number or labels[0].node.attr % 1:
        raise ValueError(f"only a whole label may stand; to scale it, write a + b*{law}()")
    return _labelled_draw(law, common, labels[0].node.attr)


@cache
def _labelled_draw(law: str, common: bool, label: float) -> Symbol:
    return _LAWS[law](common=common)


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
    texts = [text for flag in _LISTS_OF_FORMULAS for text in getattr(arguments, flag, [])]
    texts += [getattr(arguments, flag, None) or "" for flag in _LONE_FORMULAS]
    for name in sweeps_from(arguments):
        if not any(re.search(rf"(?<![A-Za-z_]){name}\b(?!\s*=(?!=))", text) for text in texts):
            raise ValueError(f"--sweep defines {name}, but no map or formula uses it")
