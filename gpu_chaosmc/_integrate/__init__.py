"""Integration over boxes, with compensated chaotic orbits where they pay."""

from .integral import integrate

__all__ = ["integrate"]
