"""Exact theory. In the basis cos kθ (and sin kθ), a solvable map just multiplies k by p."""

from .compensation import compensate
from .exact import theory, theory_of

__all__ = ["compensate", "theory", "theory_of"]
