"""Ensembles of exact chaotic orbits for Monte Carlo, on GPUs and CPUs. Start with `simulate`."""

from . import maps
from ._brownian import brownian
from ._integrate import integrate
from ._lyapunov import lyapunov
from ._orbits import orbits
from ._result import Result, load
from ._simulate import resume, simulate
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
