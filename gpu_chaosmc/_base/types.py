"""Type aliases shared by the whole package."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# A number, an array or a traced symbol: formulas are written once for all three.
Value: TypeAlias = Any

Function: TypeAlias = Callable[..., Value]
