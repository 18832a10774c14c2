"""A graph as JSON. Reading trusts nothing."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from .._base import limits
from .forcing import LAWS, Draw
from .frontend.identity import Identity
from .frontend.opaque import ArrayFunction
from .node import Node, ordered, to_rows
from .ops import OPS


def to_json(roots: Sequence[Node]) -> dict[str, Any]:
    def attr_json(op: str, attr: Any) -> Any:
        if op == "opaque":
            return list(attr.fingerprint)
        if op == "draw":
            return list(attr)
        # JSON has no infinity, and a sweep's values are stored apart, under their digest.
        return repr(attr) if isinstance(attr, float) or op == "swept" else attr

    rows, positions = to_rows(roots)
    return {
        "nodes": [[op, args, attr_json(op, attr)] for op, args, attr in rows],
        "roots": positions,
    }


def identities_of(roots: Sequence[Node]) -> list[Identity]:
    return [node.attr.identity for node in ordered(roots) if node.op == "opaque"]


def is_stand_in(roots: Sequence[Node]) -> bool:
    """Whether an untraced function in them came from a file, which holds only its fingerprint."""
    return any(node.op == "opaque" and node.attr.function is _not_stored for node in ordered(roots))


def from_json(
    stored: dict[str, Any],
    dimension: int,
    sweeps: Mapping[str, Any],
    identities: Iterable[Sequence[str]] = (),
) -> list[Node]:
    identities = iter(identities)
    if len(stored["nodes"]) > limits.EXPRESSION_NODES:
        raise ValueError("the expression is too large")
    nodes: list[Node] = []

    def earlier(position: Any) -> Node:
        return nodes[_whole(position, len(nodes))]

    for op, positions, attr in stored["nodes"]:
        args = tuple(map(earlier, positions))
        takes, attr = ("", sweeps[attr]) if op == "swept" else _read(op, attr, dimension)
        if op == "opaque":
            attr = replace(attr, identity=Identity(*map(str, next(identities, ()))))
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


class NotStored(ValueError):
    """An untraced function from a file was called."""

    pass


def _not_stored(*coordinates: Any) -> Any:
    raise NotStored(
        "this run's function could not be traced, so the file does not hold it; "
        "repeat the original call, with the function and the same path"
    )


def _read(op: str, attr: Any, dimension: int) -> tuple[str, Any]:
    """The kinds of arguments that `op` takes, and its checked attribute."""
    if op in OPS and (op == "clamp" or not OPS[op].internal):
        return OPS[op].takes, None
    if op == "parameter" or (op == "literal" and math.isfinite(float(attr))):
        return "", float(attr)
    if op == "variable":
        return "", _whole(attr, dimension)
    if op == "time" and (attr is None or 0 < float(attr) < math.inf):
        return "", attr and float(attr)
    if op == "draw" and attr[0] in LAWS:
        return "", Draw(attr[0], bool(attr[1]), _whole(attr[2], limits.DRAWS))
    if op == "chebyshev":
        return "r", _whole(attr, limits.BASIS_ORDER + 1, start=2)
    if op == "known":
        return "rr", str(attr)
    if op == "opaque":
        stand_in = ArrayFunction(_not_stored, "function", "not stored", tuple(map(str, attr)))
        return "r" * dimension, stand_in
    raise ValueError("the expression has an unknown operation")
