"""Immutable nodes. Equal expressions are one object, so sharing them costs nothing."""

from __future__ import annotations

import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from .caches import graph_cache
from .ops import OPS, on_numbers

T = TypeVar("T")

FORCING = "time", "draw"  # leaves that are no variables, and yet change from step to step

_LARGEST_LITERAL = 16
_interned: WeakValueDictionary[tuple[Any, ...], Node] = WeakValueDictionary()
_interning = threading.Lock()
_ceiling = ContextVar("ceiling", default=0)  # the most nodes that may exist, or 0 for no limit


class TooManyNodes(BaseException):
    """A BaseException, so that a traced function's `except Exception` cannot swallow it."""


@contextmanager
def at_most_nodes(count: int) -> Iterator[None]:
    """Within it, making more than `count` further nodes raises `TooManyNodes`."""
    token = _ceiling.set(len(_interned) + count)
    try:
        yield
    finally:
        _ceiling.reset(token)


class Node:
    """An operation from `OPS`, or one of these, with its `attr`:

    variable   an input; its index
    literal    a number that is compiled in; its value
    parameter  a number passed at launch, so that changing it compiles nothing; its value
    swept      a number with one value for each entry of a sweep; its `SweptValues`
    time       the step's index, times a flow's dt; that dt, or None
    draw       a random number that is new at each step; its `Draw`
    chebyshev  T_k of the argument; k
    known      the first argument, which a chart can give more directly when the second is its own
               coordinate; "cosine <chart>" or "weight <chart>"
    opaque     a Python function of the arguments that could not be traced; the function
    horner     a polynomial of the argument; its coefficients, highest first
    locate     how many of some ascending numbers are at most the argument; those numbers
    """

    __slots__ = ("__weakref__", "args", "attr", "is_boolean", "is_number", "op")
    op: str
    args: tuple[Node, ...]
    attr: Any
    is_number: bool
    is_boolean: bool

    def __new__(cls, op: str, args: tuple[Node, ...] = (), attr: Any = None) -> Node:
        # repr tells -0.0 from 0.0 and makes NaN equal to itself, but it is slow.
        plain = attr is None or (type(attr) is float and abs(attr) > 0)
        key = op, args, attr if plain else id(attr) if op == "opaque" else repr(attr)
        if (node := _interned.get(key)) is not None:
            return node
        if (ceiling := _ceiling.get()) and len(_interned) > ceiling:
            raise TooManyNodes
        node = super().__new__(cls)
        node.op, node.args, node.attr = op, args, attr
        node.is_number = op in ("literal", "parameter")
        node.is_boolean = op in OPS and OPS[op].gives == "b"
        with _interning:
            return _interned.setdefault(key, node)

    def __reduce__(self) -> tuple[Any, ...]:
        """As a flat list, since pickling a deep graph would overflow the stack."""
        return _from_rows, (to_rows([self])[0],)

    def is_literal(self, value: float) -> bool:
        return self.op == "literal" and self.attr == value


@cache
def variable(index: int) -> Node:
    return Node("variable", attr=index)


def literal(value: float) -> Node:
    return Node("literal", attr=float(value))


def parameter(value: float) -> Node:
    return Node("parameter", attr=float(value))


def constant(value: float) -> Node:
    """A user's number: compiled in when it is a small integer, passed at launch otherwise."""
    small = abs(value) <= _LARGEST_LITERAL and float(value).is_integer()
    return literal(value) if small else parameter(value)


FALSE = Node("equal", (literal(1), literal(0)))
TRUE = Node("logical_not", (FALSE,))


def build(op: str, *args: Node) -> Node:
    """The node for `op`, after the simplifications that change no value and hide no NaN."""
    if args[0].is_number or args[-1].is_number:
        if all(arg.is_number for arg in args) and OPS[op].gives == "r":
            value = on_numbers(op, *(arg.attr for arg in args))
            varies = any(arg.op == "parameter" for arg in args)
            return parameter(value) if varies else constant(value)
        if op in ("add", "multiply") and args[1].is_number:
            args = args[::-1]
        if op in ("add", "multiply") and args[0].is_literal(0 if op == "add" else 1):
            return args[1]
        if op in ("subtract", "divide") and args[1].is_literal(0 if op == "subtract" else 1):
            return args[0]
    if op in ("logical_and", "logical_or") and any(arg in (TRUE, FALSE) for arg in args):
        neutral = TRUE if op == "logical_and" else FALSE
        return next(
            (arg for arg in args if arg in (TRUE, FALSE) and arg is not neutral),
            args[args[0] is neutral],
        )
    if op == "negative" and args[0].op == "negative":
        return args[0].args[0]
    return Node(op, args)


def rebuild(node: Node, args: Sequence[Node]) -> Node:
    """The same operation on other arguments."""
    if (given := tuple(args)) == node.args:
        return node
    return build(node.op, *given) if node.op in OPS else Node(node.op, given, node.attr)


def ordered(roots: Iterable[Node], stop_at: str = "") -> tuple[Node, ...]:
    """Each node under `roots` once, arguments first."""
    return _ordered(tuple(roots), stop_at)


@graph_cache(128)
def _ordered(roots: tuple[Node, ...], stop_at: str) -> tuple[Node, ...]:
    """Without recursion, since a long sum is a deep graph."""
    done: dict[Node, None] = {}
    path: list[Node] = []
    unvisited = [iter(roots)]  # the roots, and the arguments of each node on the path
    while unvisited:
        for node in unvisited[-1]:
            if node not in done:
                if node.args and node.op != stop_at:
                    path.append(node)
                    unvisited.append(iter(node.args))
                    break
                done[node] = None
        else:
            unvisited.pop()
            if path:
                done[path.pop()] = None
    return tuple(done)


def fold(roots: Sequence[Node], visit: Callable[[Node, list[T]], T]) -> list[T]:
    """The value of each root, where a node's value is `visit(node, its arguments' values)`."""
    values: dict[Node, T] = {}
    for node in ordered(roots):
        values[node] = visit(node, [*map(values.__getitem__, node.args)] if node.args else [])
    return [*map(values.__getitem__, roots)]


def substitute(roots: Sequence[Node], inputs: Sequence[Node] | Mapping[int, Node]) -> list[Node]:
    """The roots with `inputs[i]` in place of variable i."""
    return fold(
        roots,
        lambda node, args: inputs[node.attr] if node.op == "variable" else rebuild(node, args),
    )


def variables_of(roots: Iterable[Node]) -> set[int]:
    return {node.attr for node in ordered(roots) if node.op == "variable"}


def is_fractional_part(node: Node) -> bool:
    """Whether it is x − floor(x), as x % 1 is traced."""
    args = node.args
    return node.op == "subtract" and args[1].op == "floor" and args[1].args == args[:1]


def using(roots: Iterable[Node], ops: Collection[str]) -> set[Node]:
    """The nodes whose formula has one of these operations in it."""
    found: set[Node] = set()
    for node in ordered(roots):
        if node.op in ops or not found.isdisjoint(node.args):
            found.add(node)
    return found


def is_opaque(*roots: Node) -> bool:
    return any(node.op == "opaque" for node in ordered(roots))


def to_rows(roots: Sequence[Node]) -> tuple[list[tuple[str, list[int], Any]], list[int]]:
    """A flat listing, whose rows name their arguments by position, and the roots' positions."""
    position = {node: i for i, node in enumerate(ordered(roots))}
    rows = [(node.op, [position[arg] for arg in node.args], node.attr) for node in position]
    return rows, [position[root] for root in roots]


def _from_rows(rows: list[tuple[str, list[int], Any]]) -> Node:
    nodes: list[Node] = []
    for op, args, attr in rows:
        nodes.append(Node(op, tuple(nodes[i] for i in args), attr))
    return nodes[-1]
