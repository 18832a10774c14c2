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
from ._flow import Flow
from ._generalized_logistic import GeneralizedLogistic
from ._logistic import Logistic
from ._real_line import RealLine
from ._rule import Rule, SolvableRule
from ._solvable import SolvableMap
from ._tent import Tent

_FAMILIES: dict[str, Any] = {
    family.__name__: family
    for family in (Bernoulli, Chebyshev, GeneralizedLogistic, Logistic, RealLine, Tent)
}


def to_json(rule: Rule) -> dict[str, Any]:
    given = rule.map
    if isinstance(given, Conjugate):
        formulas = stored.to_json([given._change.forward, given._change.inverse])
        base = to_json(SolvableRule(given.base))
        return {"family": "Conjugate", "base": base, "formulas": formulas}
    if isinstance(given, SolvableMap):
        return {"family": type(given).__name__, **asdict(given)}

    def sides(box: Box) -> list[list[str]]:
        return [[repr(low), repr(high)] for low, high in box]  # JSON has no infinity

    if isinstance(given, Flow):
        return {
            "family": "Flow",
            "field": stored.to_json(given._traced),
            "diffusion": stored.to_json(given._diffusion),
            "domain": sides(given._domain),
            "dt": given.dt,
            "substeps": given._substeps,
            "periodic": given._periodic,
        }
    return {
        "family": "Custom",
        "label": given._label,
        "step": stored.to_json(rule.step),
        "density": given._density and stored.to_json(given._density),
        "domain": sides(given._domain),
        "start_box": sides(given._start_box),
        "noise": given._noise,
    }


def from_json(fields: dict[str, Any], sweeps: Mapping[str, Any]) -> SolvableMap | Custom:
    if fields["family"] == "Conjugate":
        base: Any = from_json(fields["base"], {})
        forward, inverse = stored.from_json(fields["formulas"], 1, {})
        return Conjugate(base, _replay([forward]), _replay([inverse]))
    if fields["family"] not in ("Custom", "Flow"):
        arguments = {name: value for name, value in fields.items() if name != "family"}
        return _FAMILIES[fields["family"]](**arguments)

    def box(name: str) -> Box:
        return [(float(low), float(high)) for low, high in fields[name]]

    def graphs(name: str) -> list[Node]:
        roots = stored.from_json(fields[name], len(domain), sweeps) if fields[name] else []
        if is_opaque(*roots):
            raise ValueError("a custom map is malformed")
        return roots

    domain = box("domain")
    if fields["family"] == "Flow":
        diffusion = _replay(roots) if (roots := graphs("diffusion")) else None
        timing = fields["dt"], fields["substeps"]
        return Flow(_replay(graphs("field")), domain, *timing, diffusion, fields["periodic"])
    start_box, step, density = box("start_box"), graphs("step"), graphs("density")
    if len(start_box) != len(domain):
        raise ValueError("a custom map is malformed")

    rule = Custom(_replay(step), domain, _replay(density) if density else None, fields["noise"])
    rule._start_box = start_box
    rule._label = fields["label"] and str(fields["label"])
    return rule


def _replay(roots: list[Node]) -> Function:
    return lambda *point: call(roots, point)
