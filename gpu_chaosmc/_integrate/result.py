"""The result of `integrate`."""

from dataclasses import dataclass, field

from .._base import checks


@dataclass(frozen=True)
class Integral:
    """What `integrate` found.

    Attributes
    ----------
    integral, standard_error : the estimate, and its error from independent trajectories.
    n_evaluations : of the integrand, the pilot's included.
    method, orders, n_terms : the chart, each coordinate's order, and how many compensation terms
        were used. The method "plain" has no orders, and "exact" needed no sampling.
    converged : False if a tolerance was missed, or if the error cannot be trusted.
    """

    integral: float
    standard_error: float
    n_evaluations: int
    method: str
    converged: bool = True
    orders: tuple[int, ...] = ()
    n_terms: int = 0
    seed: int = 0
    _degrees_of_freedom: int = field(default=1, repr=False)
    _irreducible: float = field(default=0.0, repr=False)  # the error that no budget removes
    _doubt: str = field(default="", repr=False)

    def __str__(self) -> str:
        verdict = "" if self.converged else " (not converged)"
        chosen = (
            f", order {self.orders[0]}, {self.n_terms} compensation terms" if self.orders else ""
        )
        return (
            f"{self.integral:.15g} ± {self.standard_error:.2g}{verdict}\n"
            f"{self.n_evaluations:,} evaluations, method {self.method}{chosen}, seed {self.seed}"
        )

    def confidence_interval(self, confidence_level: float = 0.95) -> tuple[float, float]:
        """Student's interval (low, high)."""
        from scipy.special import stdtrit

        if not 0 < checks.number("confidence_level", confidence_level) < 1:
            raise ValueError(f"confidence_level must lie between 0 and 1, got {confidence_level}")
        half = (
            float(stdtrit(self._degrees_of_freedom, (1 + confidence_level) / 2))
            * self.standard_error
        )
        return self.integral - half, self.integral + half
