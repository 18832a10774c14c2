import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base import checks
from .._base.types import Array, Value
from .._expr.polynomials import chebyshev_series
from ._logistic import multiplied_haversine
from ._solvable import Phase, SolvableMap


@dataclass(frozen=True)
class GeneralizedLogistic(SolvableMap):
    """Umeno's rational maps on [0, 1], with density ∝ 1 / √(x (1 − x) (1 − lx) (1 − mx)).

    The chart is x = s² / (1 − m + m s²), where s = sn(2Kt) has parameter (l − m) / (1 − m). The
    map is symmetric in l and m, which must be below 1; with both 0 it is `Logistic`.

    Examples
    --------
    >>> round(float(GeneralizedLogistic(2, 0.5, 0.3)(0.25)), 4)
    0.675
    """

    l: float
    m: float

    domain = (0.0, 1.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("l", "m"):
            value = checks.number(name, getattr(self, name))
            if not -1e6 <= value <= 1 - 1e-9:
                raise ValueError(f"{name} must be below 1 (from -1e6 to 1 - 1e-9), got {value}")
            object.__setattr__(self, name, value)

    # In theta functions the chart is S·A(c)² / (S·A(c)² + κ (1 − S) A(−c)²), with S the haversine,
    # c the cosine, and A = θ₁(θ/2) / sin(θ/2) a polynomial whose terms fall as q^(n² + n).

    @cached_property
    def _complement(self) -> float:
        """1 minus the elliptic parameter."""
        return (1 - max(self.l, self.m)) / (1 - min(self.l, self.m))

    @cached_property
    def _landen_moduli(self) -> list[float]:
        """The complementary moduli of the Gauss transformations that turn sn into a sine."""
        moduli = [math.sqrt(self._complement)]
        while moduli[-1] < 1 - 1e-8:
            moduli.append(2 * math.sqrt(moduli[-1]) / (1 + moduli[-1]))
        return moduli

    @cached_property
    def _quarter_period(self) -> float:
        return math.pi / 2 * math.prod(2 / (1 + modulus) for modulus in self._landen_moduli)

    @cached_property
    def _theta_series(self) -> Array:
        from scipy.special import ellipkm1

        nome = math.exp(-math.pi * ellipkm1(1 - self._complement) / self._quarter_period)
        n = np.arange(32)
        terms = (-1.0) ** n * nome ** (n * (n + 1.0))
        series = 2 * np.cumsum(terms[abs(terms) > 1e-17][::-1])[::-1]
        series[0] /= 2
        if len(series) > 3:
            return series
        # Its last term becomes a power of two, which multiplies exactly. The first stays near 1,
        # or the weight's fourth power of it would leave the range of float32.
        return np.ldexp(series / series[-1], math.frexp(series[-1])[1])

    @property
    def _kappa(self) -> float:
        return math.sqrt((1 - self.l) * (1 - self.m))

    def _theta(self, cosine: Value) -> Value:
        return chebyshev_series(self._theta_series, cosine)

    def _fraction(self, haversine: Value, cosine: Value) -> tuple[Value, Value]:
        """The chart's numerator, and the reciprocal of its denominator."""
        numerator = haversine * self._theta(cosine) ** 2
        rest = (1 - haversine) * self._theta(-cosine) ** 2
        return numerator, 1 / (numerator + self._kappa * rest)

    def _step(self, x: Value) -> Value:
        haversine = multiplied_haversine(self.p, self._haversine(x))
        return math.prod(self._fraction(haversine, 1 - 2 * haversine))

    def _point(self, phase: Phase) -> Value:
        return math.prod(self._fraction(phase.haversine, phase.cosine))

    def _weight(self, x: Value) -> Value:
        scale = 2 * self._quarter_period / math.sqrt(1 - min(self.l, self.m))
        return scale * np.sqrt(x * (1 - x) * (1 - self.l * x) * (1 - self.m * x))

    def _weight_at(self, phase: Phase) -> Value:
        # dx/dt is a product of all four theta functions, which is θ₁ of twice the angle.
        scale = math.pi / 2 * self._kappa * self._theta(1.0) * self._theta(-1.0) ** 2
        reciprocal = self._fraction(phase.haversine, phase.cosine)[1]
        return scale * (abs(phase.sine) * self._theta(2 * phase.cosine**2 - 1) * reciprocal**2)

    def _half_angle(self, x: Value) -> tuple[Value, Value]:
        m = min(self.l, self.m)
        sn2, cn2 = x * (1 - m) / (1 - m * x), (1 - x) / (1 - m * x)
        for modulus in self._landen_moduli:
            dn = np.sqrt(cn2 + modulus * modulus * sn2)
            ratio = (1 + modulus) / (1 + dn)
            sn2, cn2 = sn2 * ratio * ratio, 2 * cn2 * ratio / (dn + modulus)
        return sn2, cn2

    def _haversine(self, x: Value) -> Value:
        return self._half_angle(x)[0]

    def _cosine(self, x: Value) -> Value:
        return 1 - 2 * self._haversine(x)
