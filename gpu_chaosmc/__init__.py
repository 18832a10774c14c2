"""Ensembles of exact chaotic orbits for Monte Carlo, on GPUs and CPUs. Start with `simulate`."""

from . import maps
from ._expr.forcing import Normal, Time, Uniform
from ._expr.sweep import Sweep
from ._integrate import integrate
from ._statistics.accumulate import accumulate
from ._statistics.correlation import correlation
from ._statistics.files import load, resume
from ._statistics.histogram.histogram import histogram
from ._statistics.means.brownian import brownian
from ._statistics.means.result import Result
from ._statistics.means.simulate import simulate
from ._statistics.points import orbits
from ._statistics.spectrum.lyapunov import lyapunov
from ._statistics.survival import survival
from ._theory import compensate, theory
from ._version import __version__

__all__ = [
    "Normal",
    "Result",
    "Sweep",
    "Time",
    "Uniform",
    "__version__",
    "accumulate",
    "brownian",
    "compensate",
    "correlation",
    "histogram",
    "integrate",
    "load",
    "lyapunov",
    "maps",
    "orbits",
    "resume",
    "simulate",
    "survival",
    "theory",
]
