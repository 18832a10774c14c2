"""Graphs as straight-line C++. Only operations from `OPS` and formatted numbers reach the text."""

from collections import Counter
from collections.abc import Callable, Mapping

from .._graph.node import Node, ordered
from .._graph.ops import OPS


def render(
    outputs: Mapping[str, Node],
    variable_name: Callable[[int], str],
    constants: list[float],
    *,
    real: str = "Real",
    fuse: bool = True,
) -> list[str]:
    """Statements that assign each output. Parameters are appended to `constants`."""
    nodes = ordered(outputs.values())
    readers = Counter([*(arg for node in nodes for arg in node.args), *outputs.values()])
    fused = {node: side for node in nodes if fuse and (side := _fusable(node, readers)) is not None}
    absorbed = {node.args[side] for node, side in fused.items()}
    names: dict[Node, str] = {}

    def name(node: Node) -> str:
        if node.op == "literal":
            return f"{real}({node.attr!r})"
        if node.op == "parameter":
            # One entry per use, so the text stays the same when two values happen to be equal.
            constants.append(node.attr)
            return f"{real}(constants[{len(constants) - 1}])"
        return names[node]

    def negated(node: Node) -> str:
        return name(Node(node.op, attr=-node.attr)) if node.is_number else f"-{name(node)}"

    lines = []
    for node in nodes:
        if node.is_number or node in absorbed:
            continue
        if node.op == "variable":
            text = variable_name(node.attr)
        elif node in fused:
            side = fused[node]
            (a, b), other = node.args[side].args, node.args[1 - side]
            signed = negated if node.op == "subtract" else name
            first, last = (signed, name) if side else (name, signed)
            text = f"fma({first(a)}, {name(b)}, {last(other)})"
        else:
            text = OPS[node.op].cpp.format(*map(name, node.args))
        names[node] = f"t{len(names)}"
        lines.append(f"const {'auto' if node.is_boolean else real} {names[node]} = {text};")
    return lines + [f"{target} = {name(node)};" for target, node in outputs.items()]


def _fusable(node: Node, readers: Counter[Node]) -> int | None:
    """Which argument of a sum is a product that nothing else reads."""
    if node.op in ("add", "subtract"):
        for side in (1, 0):
            if node.args[side].op == "multiply" and readers[node.args[side]] == 1:
                return side
    return None
