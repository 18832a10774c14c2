"""Maps as JSON."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from .._base.boxes import Box
from .._base.types import Function
from .._expr import stored
from .._expr.evaluate import call
from .._expr.node import Node, is_opaque
from ._bernoulli import Bernoulli
from ._chebyshev import Chebyshev
from ._conjugate import Conjugate
from ._custom import Custom
from ._generalized_logistic import GeneralizedLogistic
from ._logistic import Logistic
from ._real_line import RealLine
from ._solvable import SolvableMap
from ._tent import Tent

_FAMILIES: dict[str, Any] = {
    family.__name__: family
    for family in (Bernoulli, Chebyshev, GeneralizedLogistic, Logistic, RealLine, Tent)
}


def to_json(rule: SolvableMap | Custom) -> dict[str, Any]:
    if isinstance(rule, Conjugate):
        formulas = stored.to_json([rule._change.forward, rule._change.inverse])
        return {"family": "Conjugate", "base": to_json(rule.base), "formulas": formulas}
    if isinstance(rule, SolvableMap):
        return {"family": type(rule).__name__, **asdict(rule)}

    def sides(box: Box) -> list[list[str]]:
        return [[repr(low), repr(high)] for low, high in box]  # JSON has no infinity

    return {
        "family": "Custom",
        "label": rule._label,
        "step": stored.to_json(rule._step),
        "density": rule._density and stored.to_json(rule._density),
        "domain": sides(rule._domain),
        "start_box": sides(rule._start_box),
        "noise": rule._noise,
    }


def from_json(fields: dict[str, Any], sweeps: Mapping[str, Any]) -> SolvableMap | Custom:
    if fields["family"] == "Conjugate":
        base: Any = from_json(fields["base"], {})
        forward, inverse = stored.from_json(fields["formulas"], 1, {})
        return Conjugate(base, _replay([forward]), _replay([inverse]))
    if fields["family"] != "Custom":
        arguments = {name: value for name, value in fields.items() if name != "family"}
        return _FAMILIES[fields["family"]](**arguments)
    domain, start_box = (
        [(float(low), float(high)) for low, high in fields[name]]
        for name in ("domain", "start_box")
    )
    step, density = (
        stored.from_json(fields[name], len(domain), sweeps) if fields[name] else []
        for name in ("step", "density")
    )
    if len(start_box) != len(domain) or is_opaque(*step, *density):
        raise ValueError("a custom map is malformed")

    rule = Custom(_replay(step), domain, _replay(density) if density else None, fields["noise"])
    rule._start_box = start_box
    rule._label = fields["label"] and str(fields["label"])
    return rule


def _replay(roots: list[Node]) -> Function:
    return lambda *point: call(roots, point)
