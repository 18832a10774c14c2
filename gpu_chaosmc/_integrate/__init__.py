"""`integrate`. A point goes from an angle, through a chart to the unit cube, and through a
substitution to the region. A pilot chooses all three, and a run like any other adds up the values.

integrator.py has the outline, and quasi_random.py the usual way through it.
"""

from .integral import integrate

__all__ = ["integrate"]
