"""`Sweep`, a number that takes many values in one run, and the grid that several of them span."""

from __future__ import annotations

import hashlib
import itertools
import math
import reprlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks, limits
from .._base.types import Array, Value
from .analysis.bounds import bounds
from .caches import forget_graphs
from .evaluate import evaluate
from .forcing import forcing_of
from .node import Node, fold, ordered, parameter, rebuild, variable, variables_of
from .symbol import Symbol, as_node

_MANY_VALUES = 2**14


class SweptValues:
    """What a `swept` node stands for. Equal values and names give one node, in any process."""

    def __init__(self, values: Any, name: str | None) -> None:
        if isinstance(values, list | tuple | range) or hasattr(values, "shape"):  # before any copy
            _check_shape(values.shape if hasattr(values, "shape") else (len(values),))
        array = checks.finite_array("a Sweep's values", values)
        if not array.ndim or not array.size:
            raise ValueError(f"a Sweep needs a list of values, got shape {array.shape}")
        _check_shape(array.shape)
        if name is not None and not (isinstance(name, str) and name and name.isprintable()):
            raise TypeError(f"a Sweep's name must be a line of text, got {reprlib.repr(name)}")
        if array.size > _MANY_VALUES:
            forget_graphs()  # or the caches would keep every sweep of a loop alive
        self.array, self.name = np.array(array, dtype=float, order="C"), name
        self.array.flags.writeable = False
        self.dims: tuple[Any, ...] = ()  # the names that xarray gave its axes
        self.extremes = float(array.min()), float(array.max())
        digest = hashlib.sha256(repr((name, array.shape)).encode())
        digest.update(self.array.data)
        self.digest = digest.hexdigest()[:24]

    def __repr__(self) -> str:
        return self.digest


def _check_shape(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > limits.SWEEP_VALUES or len(shape) > limits.SWEEP_AXES:
        raise ValueError(
            f"a sweep is limited to {limits.SWEEP_VALUES:,} values on {limits.SWEEP_AXES} axes, "
            f"got shape {shape}"
        )


def _check_dimensions(each: list[tuple[Any, ...]]) -> None:
    """Refuse DataArrays that xarray would cross by name, since sweeps broadcast by position."""
    for names in itertools.zip_longest(*map(reversed, each)):
        if len(distinct := [name for name in dict.fromkeys(names) if name is not None]) > 1:
            raise ValueError(
                f"sweeps over the dimensions {distinct[0]!r} and {distinct[1]!r} would be paired "
                "value by value; for a grid, pass them through xarray.broadcast"
            )


class Sweep(Symbol):
    """Stands for a number in a custom map's step, a ready-made map's parameter, or an observable.

    One run then covers every value, each with the same starts and the same random bits, and the
    result's arrays gain the sweep's axes in front. Several sweeps broadcast as NumPy arrays do, so
    ``a[:, None]`` and ``b`` make a grid.

    Parameters
    ----------
    values
        An array of finite numbers.
    name
        For axis labels, tables and messages.

    Examples
    --------
    >>> from gpu_chaosmc import lyapunov, maps
    >>> r = Sweep([2.5, 3.2], name="r")
    >>> lyapunov(maps.LogisticFamily(r), n_trajectories=4, rng=0).exponents.round(3).tolist()
    [[-0.693], [-0.916]]
    """

    def __init__(self, values: ArrayLike, name: str | None = None) -> None:
        super().__init__(Node("swept", attr=SweptValues(values, name)))
        self.node.attr.dims = tuple(getattr(values, "dims", ()))

    @property
    def values(self) -> Array:
        """The array, read-only."""
        return self.node.attr.array

    @property
    def name(self) -> str | None:
        """The name that it was given."""
        return self.node.attr.name

    def __getitem__(self, index: Any) -> Value:
        values = self.values[index]
        return Sweep(values, self.name) if np.ndim(values) else float(values)

    def __repr__(self) -> str:
        low, high = self.node.attr.extremes
        named = f"{self.name}: " if self.name else ""
        return f"Sweep({named}{' × '.join(map(str, self.values.shape))} from {low:g} to {high:g})"


def number_or_sweep(name: str, value: Any) -> Value:
    """A ready-made map's parameter. An array, or a sweep without a name, is named after it."""
    if isinstance(value, Sweep) and value.name is None:
        value = value.values
    if isinstance(value, Symbol) and not variables_of([value.node]):
        return value
    if isinstance(value, list | tuple | range) or np.ndim(value):
        return Sweep(value, name)
    return checks.number(name, value)


def extremes_of(value: Value) -> tuple[float, float]:
    if forcing_of([as_node(value)]):
        low, high = bounds(as_node(value), [])
        return float(low), float(high)
    (values,) = evaluate([as_node(value)], [])
    return float(values.min()), float(values.max())


class Grid:
    """The sweeps under some graphs, broadcast together. Its values are numbered in C order."""

    def __init__(self, roots: Iterable[Node]) -> None:
        self.nodes = [node for node in ordered(roots) if node.op == "swept"]
        shapes = [node.attr.array.shape for node in self.nodes]
        _check_dimensions([node.attr.dims for node in self.nodes])
        try:
            self.shape: tuple[int, ...] = np.broadcast_shapes(*shapes)
        except ValueError:
            raise ValueError(
                f"sweeps of shapes {', '.join(map(str, shapes))} do not broadcast together; "
                "for a grid, write a[:, None] and b"
            ) from None
        _check_shape(self.shape)
        self.size = math.prod(self.shape)

    def named(self) -> dict[str, Array]:
        """Each sweep's values, with all the grid's axes, under a name of its own."""
        named: dict[str, Array] = {}
        for node in self.nodes:
            name = node.attr.name or "parameter"
            while name in named:
                name += "_"
            array = node.attr.array
            named[name] = array.reshape((1,) * (len(self.shape) - array.ndim) + array.shape)
        return named

    def flat(self, array: Value) -> Array:
        return np.broadcast_to(array, self.shape).ravel()

    def describe(self, value: int) -> str:
        index = np.unravel_index(value, self.shape)
        return ", ".join(
            f"{name} = {np.broadcast_to(array, self.shape)[index]}"
            for name, array in self.named().items()
        )

    def at_value(self, roots: Sequence[Node], value: int) -> list[Node]:
        """The roots with numbers in place of the sweeps."""
        index = np.unravel_index(value, self.shape)
        numbers = {
            n: parameter(np.broadcast_to(n.attr.array, self.shape)[index]) for n in self.nodes
        }
        return fold(roots, lambda node, args: numbers.get(node) or rebuild(node, args))

    def as_variables(self, roots: Sequence[Node], first: int) -> list[Node]:
        """The roots with variables, from `first` on, in place of the sweeps."""
        inputs = {node: variable(first + i) for i, node in enumerate(self.nodes)}
        return fold(roots, lambda node, args: inputs.get(node) or rebuild(node, args))

    def inputs(self, values: Array | slice = slice(None)) -> list[Array]:
        """What those variables are at these values of the grid."""
        return [self.flat(node.attr.array)[values] for node in self.nodes]
