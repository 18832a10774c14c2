"""Write a function as a sum of products of one-coordinate factors, where its graph shows how."""

import itertools
from dataclasses import dataclass

import numpy as np

from .._graph.node import Node, build, literal, ordered

MOST_TERMS = 2048
HIGH_ORDER = 256  # basis functions above this are kept apart, since no grid need resolve them

Product = frozenset[tuple[int, Node]]  # (coordinate, factor)
Sum = dict[Product, float]


@dataclass(frozen=True)
class _Reads:
    coordinates: frozenset[int]  # at most two are kept: enough to know there are several
    high_order: bool


def separate(function: Node) -> Sum | None:
    reads: dict[Node, _Reads] = {}
    sums: dict[Node, Sum | None] = {}
    for node in ordered([function]):
        below = [reads[arg] for arg in node.args]
        own = [node.attr] if node.op == "variable" else [c for r in below for c in r.coordinates]
        high = any(r.high_order for r in below) or (
            node.op == "chebyshev" and node.attr > HIGH_ORDER
        )
        reads[node] = _Reads(frozenset(sorted(set(own))[:2]), high)
        whole: Sum | None = None
        if node.is_number:
            whole = {frozenset(): node.attr}
        elif len(reads[node].coordinates) == 1:
            whole = {frozenset([(own[0], node)]): 1.0}
        split = None if whole and not high else _combine(node, [sums[arg] for arg in node.args])
        sums[node] = split or whole
    return sums[function]


def _combine(node: Node, args: list[Sum | None]) -> Sum | None:
    known = [arg for arg in args if arg is not None]
    if len(known) < len(args):
        return None
    if node.op == "negative":
        return {product: -weight for product, weight in known[0].items()}
    if node.op in ("add", "subtract"):
        total = dict(known[0])
        for product, weight in known[1].items():
            total[product] = total.get(product, 0.0) + (weight if node.op == "add" else -weight)
        return total if len(total) <= MOST_TERMS else None
    if node.op == "multiply":
        return _multiply(known[0], known[1])
    if node.op == "divide" and len(known[1]) == 1:
        ((product, weight),) = known[1].items()
        inverse = frozenset((c, build("divide", literal(1), factor)) for c, factor in product)
        return _multiply(known[0], {inverse: 1 / weight}) if weight else None
    if node.op == "exp" and all(len(product) <= 1 for product in known[0]):
        result: Sum | None = {frozenset(): 1.0}
        for product, weight in known[0].items():
            factors = frozenset(
                (c, build("exp", build("multiply", literal(weight), f))) for c, f in product
            )
            result = result and _multiply(
                result, {factors: 1.0 if factors else float(np.exp(weight))}
            )
        return result
    return None


def _multiply(first: Sum, second: Sum) -> Sum | None:
    if len(first) * len(second) > 8 * MOST_TERMS:
        return None
    total: Sum = {}
    for (left, a), (right, b) in itertools.product(first.items(), second.items()):
        factors = dict(left)
        for c, factor in right:
            factors[c] = build("multiply", factors[c], factor) if c in factors else factor
        product = frozenset(factors.items())
        total[product] = total.get(product, 0.0) + a * b
    return total if len(total) <= MOST_TERMS else None
