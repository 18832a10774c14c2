"""Symmetric densities on the line, from which points are drawn about a peak."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from .._base.types import Array, Value
from .._expr.symbol import apply


class Law(ABC):
    name: ClassVar[str]

    @abstractmethod
    def below(self, y: Value) -> Value:
        """The share of it that lies below a finite y."""

    @abstractmethod
    def quantile(self, below: Value, above: Value) -> tuple[Value, Value, Value]:
        """The y with these shares on its two sides, and 1/density there as factor·exp(exponent).

        Both shares are given, since the smaller has all the digits.
        """

    @abstractmethod
    def log_density(self, y: Array) -> Array: ...


class Normal(Law):
    name = "normal"

    def below(self, y: Value) -> Value:
        return apply("erfc", y * -(0.5**0.5)) / 2

    def quantile(self, below: Value, above: Value) -> tuple[Value, Value, Value]:
        y = apply("ndtri", np.minimum(below, above))
        return np.where(below < above, y, -y), math.sqrt(math.tau), y * y / 2

    def log_density(self, y: Array) -> Array:
        return -(y * y + math.log(math.tau)) / 2


class Logistic(Law):
    """Its tails are exponential."""

    name = "logistic"

    def below(self, y: Value) -> Value:
        return 1 / (1 + np.exp(-y))

    def quantile(self, below: Value, above: Value) -> tuple[Value, Value, Value]:
        return np.log(below / above), 1 / (below * above), 0

    def log_density(self, y: Array) -> Array:
        return -abs(y) - 2 * np.log1p(np.exp(-abs(y)))


class Rational(Law):
    """Its tails fall as 1/y², like Cauchy's, and it needs no trigonometry."""

    name = "rational"

    def below(self, y: Value) -> Value:
        root = np.sqrt(1 + y * y)
        tail = (1 + 1 / (root + abs(y))) / (2 + 2 * root)
        return np.where(y < 0, tail, 1 - tail)

    def quantile(self, below: Value, above: Value) -> tuple[Value, Value, Value]:
        left, right = 1 / below, 1 / above
        return (right - left) / 2, (left * left + right * right) / 2, 0

    def log_density(self, y: Array) -> Array:
        root = np.hypot(1, y)
        return -np.log(2 * root) - np.log1p(root)


NORMAL, LOGISTIC, RATIONAL = Normal(), Logistic(), Rational()
