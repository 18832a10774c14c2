"""The maps. Solvable ones have exact orbits; the others are iterated in floating point."""

from ._bernoulli import Bernoulli
from ._chebyshev import Chebyshev
from ._classics import ArnoldCat, Gauss, Henon, LogisticFamily, PomeauManneville, Standard
from ._conjugate import Conjugate
from ._custom import Custom
from ._flow import Flow
from ._generalized_logistic import GeneralizedLogistic
from ._logistic import Logistic
from ._real_line import RealLine
from ._tent import Tent

__all__ = [
    "ArnoldCat",
    "Bernoulli",
    "Chebyshev",
    "Conjugate",
    "Custom",
    "Flow",
    "Gauss",
    "GeneralizedLogistic",
    "Henon",
    "Logistic",
    "LogisticFamily",
    "PomeauManneville",
    "RealLine",
    "Standard",
    "Tent",
]
