"""Time and random draws: what a step may read besides its point. Together they are its *forcing*.

Both are leaves of a graph. A draw is made with a random number of its own, so that two never merge
into one node. A run then numbers its draws by first use, and that number picks the random stream.
"""

from __future__ import annotations

import secrets
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._base import checks, limits
from .node import FORCING, Node, fold, ordered, rebuild
from .symbol import Symbol
from .vector import as_vector

STEP_INDEX = Node("time")
LAWS = "normal", "uniform"


class Draw(NamedTuple):
    law: str
    common: bool
    number: int


class Time(Symbol):
    """The index of the point in hand, for use in a step, an observable or a hole.

    It is 0 at the start, and counts through the burn-in. With a `maps.Flow` it is the time. What
    depends on it alone is computed in float64, so ``%`` and ``//`` of it are exact in either dtype.

    Examples
    --------
    >>> from gpu_chaosmc import maps, orbits
    >>> n = Time()
    >>> counter = maps.Custom(lambda x: x + n % 3, [(0, 100)])
    >>> orbits(counter, initial=[0], n_steps=6).ravel().tolist()
    [0.0, 0.0, 1.0, 3.0, 3.0, 4.0]
    """

    def __init__(self) -> None:
        super().__init__(STEP_INDEX)

    def __repr__(self) -> str:
        return "Time()"


class _RandomNumber(Symbol):
    _law: ClassVar[str]

    def __new__(cls, size: Any = None, common: bool = False) -> Any:
        if not isinstance(common, bool | np.bool_):
            name = cls.__name__
            raise TypeError(
                f"common must be True or False, got {common!r}. {name} has no parameters of its "
                f"law; shift and scale it, as in 1 + 0.1 * {name}()"
            )
        if size is None:
            return super().__new__(cls)
        lengths = size if isinstance(size, tuple | list) else [size]
        shape = [checks.count("size", length, most=limits.DRAWS) for length in lengths]
        count = checks.count("size", np.prod(shape, dtype=float), most=limits.DRAWS)
        return as_vector(np.array([cls(common=common) for _ in range(count)]).reshape(shape))

    def __init__(self, size: Any = None, common: bool = False) -> None:
        draw = Draw(self._law, bool(common), secrets.randbits(128))
        super().__init__(Node("draw", attr=draw))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({'common=True' * self.node.attr.common})"


class Normal(_RandomNumber):
    """A standard normal number that is new at each step, for a step, an observable or a hole.

    Two objects are independent, and one object that is used twice in a step is one number. An
    observable sees the number with which the map leaves the point in hand. The numbers depend only
    on the seed, the trajectory and the step, so all values of a sweep see the same ones.

    Parameters
    ----------
    size
        Gives an array of so many independent ones, to add to a state vector.
    common
        All trajectories, and all maps of a list, get the same number.

    Examples
    --------
    >>> from gpu_chaosmc import maps, simulate
    >>> xi = Normal()
    >>> ar1 = maps.Custom(lambda x: 0.6 * x + 0.8 * xi, [(-9, 9)])
    >>> result = simulate(ar1, observable=lambda x: x**2, burn_in=50,
    ...                   n_trajectories=1000, n_steps=1000, rng=0)
    >>> round(float(result.mean[-1]), 1)
    1.0
    """

    _law = "normal"


class Uniform(_RandomNumber):
    """A number that is uniform on (0, 1), and new at each step. It is used as `Normal` is."""

    _law = "uniform"


def forcing_of(roots: Iterable[Node]) -> list[Node]:
    return [node for node in ordered(roots) if node.op in FORCING]


def draws_of(roots: Iterable[Node]) -> list[Node]:
    """In the order of their first use."""
    return [node for node in ordered(roots) if node.op == "draw"]


def refuse_forcing(roots: Iterable[Node], name: str) -> None:
    if forcing_of(roots):
        raise ValueError(f"{name} cannot depend on Time, Normal or Uniform")


def with_leaves(roots: Sequence[Node], leaves: Mapping[Node, Node]) -> list[Node]:
    if not leaves:
        return list(roots)
    return fold(roots, lambda node, args: leaves.get(node) or rebuild(node, args))


def in_units_of(dt: float, roots: Sequence[Node]) -> list[Node]:
    """With the time, n·dt, in place of the step's index n."""
    return with_leaves(roots, {STEP_INDEX: Node("time", attr=dt)})


class DrawNumbers:
    """Numbers the draws of a system: those of its maps in turn, and then those of a function."""

    def __init__(self) -> None:
        self._count = 0
        self._uses: dict[Node, list[Node]] = {}  # each draw, as every map that reads it has it

    def of_step(self, step: Sequence[Node]) -> list[Node]:
        """Each map gets draws of its own, unless they are common."""
        draws = draws_of(step)
        for draw in draws:
            if not (draw.attr.common and draw in self._uses):
                self._uses.setdefault(draw, []).append(_numbered(draw, self._count))
                self._count += 1
        return with_leaves(step, {draw: self._uses[draw][-1] for draw in draws})

    def of_function(self, roots: Sequence[Node], name: str) -> list[Node]:
        shared = {draw: self._uses[draw] for draw in draws_of(roots) if draw in self._uses}
        if any(uses[1:] for uses in shared.values()):
            raise ValueError(
                f"{name} reads a draw that several maps use, and each of them has numbers of its "
                "own; give each map its own Normal or Uniform, or pass common=True"
            )
        own = [draw for draw in draws_of(roots) if draw not in shared]
        numbered = {draw: _numbered(draw, number) for number, draw in enumerate(own, self._count)}
        return with_leaves(roots, numbered | {draw: uses[0] for draw, uses in shared.items()})


def numbered_alone(roots: Sequence[Node]) -> list[Node]:
    """Equal for graphs that differ only in which objects stand for their draws."""
    return DrawNumbers().of_step(roots)


def _numbered(draw: Node, number: int) -> Node:
    if number >= limits.DRAWS:
        raise ValueError(f"a step is limited to {limits.DRAWS:,} random draws")
    return Node("draw", attr=draw.attr._replace(number=number))
