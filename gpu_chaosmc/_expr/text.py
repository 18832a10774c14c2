"""A graph as a formula for people, in the notation of the command line."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from .node import Node, fold, variables_of
from .symbol import Symbol

_MARKS = {
    **{"logical_or": (" | ", 1), "logical_and": (" & ", 2)},
    **{"less": (" < ", 3), "less_equal": (" <= ", 3), "equal": (" == ", 3)},
    **{"add": (" + ", 4), "subtract": (" - ", 4)},
    **{"multiply": ("*", 5), "divide": ("/", 5), "remainder": (" % ", 5)},
}
_NAMES = {"chebyshev": "T", "opaque": "python_function", "clamp": "clip", "absolute": "abs"}
_OVER_COORDINATES = {"add": "sum", "multiply": "prod"}
_SIGNED, _PRODUCT, _POWER, _ATOM = 4, 5, 7, 9


class _Spelling(NamedTuple):
    text: str
    strength: int  # how tightly it binds

    def within(self, strength: int) -> str:
        return self.text if self.strength >= strength else f"({self.text})"


def to_text(
    root: Node,
    longest: int = 2000,
    digits: int | None = None,
    names: str = "xyz",
    dimension: int = 0,
    own: Mapping[int, str] | None = None,
) -> str:
    """The formula, cut short past `longest` characters, with numbers whole or to `digits`.

    `names` has a letter for each of the first variables, and `own` names any that are no
    coordinates. Given the system's `dimension`, like terms in all of its many coordinates are
    written as sum(xi^2), and like factors as prod(…).
    """
    own = own or {}
    numbered = max(variables_of([root]).difference(own), default=0) > 2
    spelled: dict[Node, _Spelling] = {}
    powers: dict[Node, tuple[Node, int]] = {}
    likes: dict[Node, tuple[str, int]] = {}  # a sum or product so far: its term, and how many

    def over_coordinates(node: Node, args: list[_Spelling]) -> _Spelling | None:
        earlier = likes.get(node.args[0]) if node.args[0].op == node.op else None
        term, count = earlier or (_in_xi(args[0].text, 1), 1)
        if term and term == _in_xi(args[1].text, count + 1):
            likes[node] = term, count + 1
            if count + 1 == dimension:
                return _Spelling(f"{_OVER_COORDINATES[node.op]}({term})", _ATOM)
        return None

    def spell(node: Node, args: list[_Spelling]) -> _Spelling:
        if node.op == "variable" and node.attr in own:
            return _Spelling(own[node.attr], _ATOM)
        if node.op == "variable":
            return _Spelling(f"x{node.attr + 1}" if numbered else names[node.attr], _ATOM)
        if node.op == "swept":
            return _Spelling(node.attr.name or "parameter", _ATOM)
        if node.op == "time":
            return _Spelling("n" if node.attr is None else "t", _ATOM)
        if node.op == "draw":
            law, common, number = node.attr
            return _Spelling(f"{'common_' * common}{law}({number + 1})", _ATOM)
        if node.is_number:
            text = (
                repr(node.attr).removesuffix(".0") if digits is None else f"{node.attr:.{digits}g}"
            )
            return _Spelling(text, _SIGNED if node.attr < 0 else _ATOM)
        if power := _as_power(node, powers):
            powers[node] = power
            return _Spelling(f"{spelled[power[0]].within(_ATOM)}^{power[1]}", _POWER)
        if node.op == "power":
            return _Spelling(f"{args[0].within(_ATOM)}^{args[1].within(_ATOM)}", _POWER)
        if node.op == "subtract" and node.args[1] is Node("floor", node.args[:1]):
            return _Spelling(f"{args[0].within(_PRODUCT)} % 1", _PRODUCT)
        if dimension and node.op in _OVER_COORDINATES and (whole := over_coordinates(node, args)):
            return whole
        if node.op in _MARKS:
            mark, strength = _MARKS[node.op]
            left, right = args[0].within(strength), args[1].within(strength + 1)
            return _Spelling(left + mark + right, strength)
        if node.op in ("negative", "logical_not"):
            operand = args[0].within(_ATOM if node.is_boolean else _POWER)
            return _Spelling("-~"[node.is_boolean] + operand, _SIGNED)
        if node.op == "known":
            return args[0]
        if node.op == "where" and node.args[1].is_literal(1) and node.args[2].is_literal(0):
            return _Spelling(f"({args[0].text})", _ATOM)
        order = [str(node.attr)] if node.op == "chebyshev" else []
        listed = ", ".join(order + [arg.text for arg in args])
        return _Spelling(f"{_NAMES.get(node.op, node.op)}({listed})", _ATOM)

    def visit(node: Node, args: list[_Spelling]) -> _Spelling:
        text, strength = spell(node, args)
        spelled[node] = _Spelling(
            text if len(text) <= longest else text[:longest] + "...", strength
        )
        return spelled[node]

    return fold([root], visit)[0].text


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[: longest - 3] + "..."


def _in_xi(text: str, number: int) -> str:
    """With xi for the coordinate of this number, or empty unless that is the only one in it."""
    is_only = set(re.findall(r"\bx\d+\b", text)) == {f"x{number}"}
    return re.sub(r"\bx\d+\b", "xi", text) if is_only else ""


def _as_power(node: Node, powers: dict[Node, tuple[Node, int]]) -> tuple[Node, int] | None:
    """The base and the exponent, if tracing turns that power into this very product."""
    if node.op != "multiply":
        return None
    (base, a), (other, b) = (powers.get(arg, (arg, 1)) for arg in node.args)
    return (base, a + b) if base is other and (Symbol(base) ** (a + b)).node is node else None
