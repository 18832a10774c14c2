"""Running means, and their mean-square error V(N)."""

from .result import Result
from .simulate import simulate

__all__ = ["Result", "simulate"]
