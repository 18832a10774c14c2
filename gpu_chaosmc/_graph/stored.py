"""A graph as JSON, and as text for people. Reading trusts nothing."""

import math
from collections.abc import Sequence
from typing import Any

from .._base import limits
from .node import Node, fold, ordered, to_rows
from .ops import OPS
from .trace import ArrayFunction

_MARKS = {
    **{"logical_or": ("|", 1), "logical_and": ("&", 2)},
    **{"less": ("<", 3), "less_equal": ("<=", 3), "equal": ("==", 3)},
    **{"add": ("+", 4), "subtract": ("-", 4), "multiply": ("*", 5), "divide": ("/", 5)},
}
_SIGNED, _ATOM = 4, 9


def to_json(roots: Sequence[Node]) -> dict[str, Any]:
    def attr_json(op: str, attr: Any) -> Any:
        if op == "opaque":
            return list(attr.fingerprint)
        return repr(attr) if isinstance(attr, float) else attr  # JSON has no infinity

    rows, positions = to_rows(roots)
    return {
        "nodes": [[op, args, attr_json(op, attr)] for op, args, attr in rows],
        "roots": positions,
    }


def from_json(stored: dict[str, Any], dimension: int) -> list[Node]:
    if len(stored["nodes"]) > limits.EXPRESSION_NODES:
        raise ValueError("the expression is too large")
    nodes: list[Node] = []

    def earlier(position: Any) -> Node:
        return nodes[_whole(position, len(nodes))]

    for op, positions, attr in stored["nodes"]:
        args = tuple(map(earlier, positions))
        takes, attr = _read(op, attr, dimension)
        if "".join("b" if arg.is_boolean else "r" for arg in args) != takes:
            raise ValueError(f"{op} has the wrong arguments")
        nodes.append(Node(op, args, attr))
    roots = [earlier(position) for position in stored["roots"]]
    if any(root.is_boolean for root in roots):
        raise ValueError("the expression is not real-valued")
    return roots


def _whole(value: Any, end: int, start: int = 0) -> int:
    if type(value) is not int or not start <= value < end:
        raise ValueError("the expression has an index out of range")
    return value


def _not_stored(*coordinates: Any) -> Any:
    raise ValueError(
        "this run's function could not be traced, so the file does not hold it; "
        "call simulate again with the function and the same path"
    )


def _read(op: str, attr: Any, dimension: int) -> tuple[str, Any]:
    """The kinds of arguments that `op` takes, and its checked attribute."""
    if op in OPS:
        return OPS[op].takes, None
    if op == "parameter" or (op == "literal" and math.isfinite(float(attr))):
        return "", float(attr)
    if op == "variable":
        return "", _whole(attr, dimension)
    if op == "chebyshev":
        return "r", _whole(attr, limits.BASIS_ORDER + 1, start=2)
    if op == "known":
        return "rr", str(attr)
    if op == "opaque":
        stand_in = ArrayFunction(_not_stored, "function", "not stored", tuple(map(str, attr)))
        return "r" * dimension, stand_in
    raise ValueError("the expression has an unknown operation")


def to_text(root: Node, longest: int = 2000) -> str:
    """The formula in the command line's notation, cut short past `longest` characters."""
    indices = [node.attr for node in ordered([root]) if node.op == "variable"]
    numbered = max(indices, default=0) > 2

    def bracketed(term: tuple[str, int], strength: int) -> str:
        return term[0] if term[1] >= strength else f"({term[0]})"

    def spell(node: Node, args: list[tuple[str, int]]) -> tuple[str, int]:
        if node.op == "variable":
            return (f"x{node.attr + 1}" if numbered else "xyz"[node.attr]), _ATOM
        if node.is_number:
            return repr(node.attr).removesuffix(".0"), _SIGNED if node.attr < 0 else _ATOM
        if node.op in _MARKS:
            mark, strength = _MARKS[node.op]
            mark = mark if strength == 5 else f" {mark} "
            return bracketed(args[0], strength) + mark + bracketed(args[1], strength + 1), strength
        if node.op in ("negative", "logical_not"):
            return "-~"[node.is_boolean] + bracketed(args[0], _ATOM), _SIGNED
        if node.op == "known":
            return args[0]
        name = {"chebyshev": "T", "opaque": "python_function", "clamp": "clip"}.get(
            node.op, node.op
        )
        order = [str(node.attr)] if node.op == "chebyshev" else []
        return f"{name}({', '.join(order + [text for text, _ in args])})", _ATOM

    def visit(node: Node, args: list[tuple[str, int]]) -> tuple[str, int]:
        text, strength = spell(node, args)
        return (text if len(text) <= longest else text[:longest] + "..."), strength

    return fold([root], visit)[0][0]
