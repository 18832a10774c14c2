"""A polynomial reads z² from the z² − c that its map computes anyway.

That takes an addition in place of a multiplication, and many processors have spare adders. The
square then has the absolute accuracy of the point itself, which is all that a polynomial needs.
"""

from collections.abc import Collection

from ..._graph.node import Node, build, fold, ordered, rebuild
from ..._graph.terms import Terms, collect, open_up
from .series import is_polynomial


def with_maps_squares(terms: Terms, images: Collection[Node]) -> Terms:
    known = dict.fromkeys(ordered(images))  # in order, since a map may shift one square twice
    squares = {
        node.args[1]: build("subtract", node, node.args[0])
        for node in known
        if node.op == "add" and node.args[0].is_number and _is_square(node.args[1])
    }

    def visit(node: Node, args: list[Node]) -> Node:
        if node in known:
            return node
        # A sum takes in a square for nothing.
        return rebuild(node, [squares.get(a, a) for a in args] if node.op == "multiply" else args)

    changed: Terms = {}
    for term, coefficient in terms.items():
        if term in squares:
            parts = open_up({squares[term]: coefficient}, known)
        else:
            parts = {fold([term], visit)[0] if is_polynomial(term) else term: coefficient}
        for part, weight in parts.items():
            collect(changed, part, weight)
    return changed


def _is_square(node: Node) -> bool:
    return node.op == "multiply" and node.args[0] is node.args[1] and node.args[0].op == "variable"
