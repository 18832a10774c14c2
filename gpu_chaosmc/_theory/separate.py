"""Write a function as a sum of products of one-coordinate factors, where its graph shows how."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from .._base.boxes import Box
from .._expr.analysis.bounds import ANYTHING, all_bounds, is_finite
from .._expr.evaluate import evaluate
from .._expr.node import Node, build, literal, ordered
from .._expr.symbol import as_node
from .._problem.system import spread_over

MOST_TERMS = 2048
_SAMPLES, _LARGEST_EXPONENT = 1024, 700
HIGH_ORDER = 256  # basis functions above this are kept apart, since no grid need resolve them

Product = frozenset[tuple[int, Node]]  # (coordinate, factor)
Sum = dict[Product, float]


@dataclass(frozen=True)
class _Reads:
    coordinates: frozenset[int]  # at most two are kept: enough to know there are several
    high_order: bool


def separate(function: Node, domain: Box) -> Sum | None:
    """None if the graph does not show how. A condition counts as 1 where it holds
    and 0 elsewhere."""
    ranges = all_bounds([function], domain)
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
            whole = {frozenset([(own[0], as_node(node))]): 1.0}
        split = (
            None if whole and not high else _combine(node, [sums[arg] for arg in node.args], domain)
        )
        # Both branches would be evaluated everywhere.
        if node.op == "where" and not all(
            is_finite(ranges.get(arg, ANYTHING)) for arg in node.args[1:]
        ):
            split = None
        sums[node] = split or whole
    return sums[function]


def _combine(node: Node, args: list[Sum | None], domain: Box) -> Sum | None:
    known = [arg for arg in args if arg is not None]
    if len(known) < len(args):
        return None
    if node.op == "negative":
        return {product: -weight for product, weight in known[0].items()}
    if node.op in ("add", "subtract"):
        return _add(known[0], known[1], 1 if node.op == "add" else -1)
    if node.op in ("multiply", "logical_and"):
        return _multiply(known[0], known[1])
    if node.op == "logical_not":
        return _add({frozenset(): 1.0}, known[0], -1)
    if node.op == "logical_or":
        return _add(_add(known[0], known[1], 1), _multiply(known[0], known[1]), -1)
    if node.op == "where":
        jump = _add(known[1], known[2], -1)
        return jump and _add(known[2], _multiply(known[0], jump), 1)
    if node.op == "divide" and len(known[1]) == 1:
        ((product, weight),) = known[1].items()
        inverse = frozenset((c, build("divide", literal(1), factor)) for c, factor in product)
        return _multiply(known[0], {inverse: 1 / weight}) if weight else None
    if node.op == "exp" and all(len(product) <= 1 for product in known[0]):
        return _exponential(known[0], domain)
    return None


def _exponential(terms: Sum, domain: Box) -> Sum | None:
    """exp of a sum of one-coordinate terms, as a product. A factor on a finite side is divided by
    its largest sample, so that nothing overflows."""
    powers: dict[int, Node] = {}
    for product, weight in terms.items():
        for c, factor in product:
            term = build("multiply", literal(weight), factor)
            powers[c] = build("add", powers.get(c, literal(0)), term)
    factors, constant = [], terms.get(frozenset(), 0.0)
    for c, power in powers.items():
        shift = _largest_sample(power, c, domain) if is_finite(domain[c]) else 0.0
        factors.append((c, build("exp", build("subtract", power, literal(shift)))))
        constant += shift
    return {frozenset(factors): math.exp(constant)} if abs(constant) < _LARGEST_EXPONENT else None


def _largest_sample(function: Node, c: int, domain: Box) -> float:
    (values,) = evaluate([function], {c: spread_over([domain[c]], _SAMPLES)[0]})
    finite = values[np.isfinite(values)]
    return float(np.rint(finite.max())) if len(finite) else 0.0


def _add(first: Sum | None, second: Sum | None, sign: int) -> Sum | None:
    if first is None or second is None:
        return None
    total = dict(first)
    for product, weight in second.items():
        total[product] = total.get(product, 0.0) + sign * weight
    return total if len(total) <= MOST_TERMS else None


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
