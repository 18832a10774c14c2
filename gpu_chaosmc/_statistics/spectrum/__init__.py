"""The spectrum of Lyapunov exponents."""

from .lyapunov import lyapunov

__all__ = ["lyapunov"]
