"""Graphs as straight-line C++. Only operations from `OPS` and formatted numbers reach the text."""

import math
from collections.abc import Callable, Mapping, Sequence

from .._expr.node import Node, literal, ordered
from .._expr.ops import OPS

# For each sum, which of its arguments is a product that it takes in as a multiply-add, if any.
Fusions = dict[Node, int | None]

_SUMS = ("add", "subtract")
_TWO = literal(2)
_SHORTEST_TABLE = 64


def render(
    outputs: Mapping[str, Node],
    variable_name: Callable[[int], str],
    constants: list[float],
    *,
    real: str = "Real",
    fuse: bool = True,
    share_constants: bool = False,
    as_if_alone: Sequence[Node] = (),
    spellings: Mapping[str, str] | None = None,
) -> list[str]:
    """Statements that assign each output. Parameters and tables are appended to `constants`:
    one entry for each use, so that the text stays the same when two happen to be equal, or with
    `share_constants` one for each value.

    The outputs in `as_if_alone` round the same whatever the others are. `spellings` replaces the
    C++ of some operations.
    """
    roots = list(outputs.values())
    nodes = ordered(roots)
    fusing = fuse and any(node.op in _SUMS for node in nodes)
    fused = _fusions(roots, _fusions(as_if_alone, {})) if fusing else {}
    read = {arg for node in nodes for i, arg in enumerate(node.args) if fused.get(node) != i}
    read.update(roots)
    names: dict[Node, str] = {}
    entries: dict[Node, str] = {}

    def name(node: Node) -> str:
        if node.op == "literal" and math.isfinite(node.attr):
            return f"{real}({node.attr!r})"
        if node.is_number and not (share_constants and node in entries):
            constants.append(node.attr)
            entries[node] = f"{real}(constants[{len(constants) - 1}])"
        return entries[node] if node.is_number else names[node]

    def negated(node: Node) -> str:
        return name(Node(node.op, attr=-node.attr)) if node.is_number else f"-{name(node)}"

    def table(numbers: tuple[float, ...]) -> str:
        # Padded, so that what follows it keeps its place when its length changes a little.
        start, room = len(constants), max(_SHORTEST_TABLE, 1 << len(numbers).bit_length())
        constants.extend([len(numbers), *numbers] + [0.0] * (room - len(numbers) - 1))
        return f"constants + {start}"

    lines = []
    for node in nodes:
        if node.is_number or node not in read:
            continue
        if node.op == "variable":
            text = variable_name(node.attr)
        elif node.op in ("horner", "locate"):
            text = f"{node.op}({name(node.args[0])}, {table(node.attr)})"
        elif (side := fused.get(node)) is not None:
            (a, b), other = node.args[side].args, node.args[1 - side]
            signed = negated if node.op == "subtract" else name
            first, last = (signed, name) if side else (name, signed)
            text = f"fma({first(a)}, {name(b)}, {last(other)})"
        else:
            text = (spellings or {}).get(node.op, OPS[node.op].cpp).format(*map(name, node.args))
        names[node] = f"t{len(names)}"
        lines.append(f"const {'auto' if node.is_boolean else real} {names[node]} = {text};")
    return lines + [f"{target} = {name(node)};" for target, node in outputs.items()]


def _fusions(roots: Sequence[Node], settled: Fusions) -> Fusions:
    """Choose the multiply-adds. A product is fused only if nothing but sums reads it, or it would
    be computed twice. Choices in `settled` stand."""
    nodes = ordered(roots)
    needed = {*roots, *(arg for node in nodes if node.op not in _SUMS for arg in node.args)}

    def choose(node: Node) -> int | None:
        sides = (1, 0) if node.args[0] is not node.args[1] else ()
        free = [i for i in sides if node.args[i].op == "multiply" and node.args[i] not in needed]
        # A doubling is the better one to leave out: it is exact, and an adder can do it.
        return min(free, key=lambda i: node.args[i].args[0] is _TWO, default=None)

    return {node: choose(node) for node in nodes if node.op in _SUMS} | settled
