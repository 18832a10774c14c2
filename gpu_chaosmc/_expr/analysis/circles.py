"""Recognise a formula that is folded onto a circle with %."""

from ..forcing import forcing_of
from ..node import Node, build, fold, is_fractional_part, variables_of
from ..terms import ONE, ZERO

Circle = tuple[Node, Node]  # its two ends, in either order


def circle_of(root: Node) -> Circle | None:
    """The ends of a remainder that is then only shifted, scaled or chosen among others like it."""

    def visit(node: Node, circles: list[Circle | None]) -> Circle | None:
        args = node.args
        if node.op == "remainder" and _is_fixed(args[1]):
            return ZERO, args[1]
        if is_fractional_part(node):
            return ZERO, ONE
        if not (found := next(filter(None, circles), None)):
            return None
        others = [arg for arg, circle in zip(args, circles, strict=True) if circle != found]
        if not all(arg.is_boolean or _is_fixed(arg) for arg in others):
            return None
        if node.op == "where":
            return found
        is_affine = node.op in ("add", "subtract", "multiply") or (
            node.op == "divide" and circles[0]
        )
        if node.op != "negative" and not (is_affine and others):
            return None
        first, last = (
            build(node.op, *(arg if arg in others else end for arg in args)) for end in found
        )
        return first, last

    return fold([root], visit)[0]


def _is_fixed(node: Node) -> bool:
    return not (variables_of([node]) or forcing_of([node]))
