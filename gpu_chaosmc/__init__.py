"""Ensembles of exact chaotic orbits for Monte Carlo, on GPUs and CPUs. Start with `simulate`."""

from . import maps
from ._integrate import integrate
from ._statistics.brownian import brownian
from ._statistics.means.result import Result, load
from ._statistics.means.simulate import resume, simulate
from ._statistics.points import orbits
from ._statistics.spectrum import lyapunov
from ._theory import compensate, theory
from ._version import __version__

__all__ = [
    "Result",
    "__version__",
    "brownian",
    "compensate",
    "integrate",
    "load",
    "lyapunov",
    "maps",
    "orbits",
    "resume",
    "simulate",
    "theory",
]
