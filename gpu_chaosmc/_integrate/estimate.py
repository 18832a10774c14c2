"""What a run has found, and whether its error can be trusted."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.types import Array
from .charts import Chart
from .edges import Edges

FEWEST_CONTRIBUTORS = 8
_MOST_PROOFS = 4096
STRONGEST_SINGULARITY, _DIVERGENT_SINGULARITY = 0.47, 0.9  # a little short of ½ and 1


@dataclass(frozen=True)
class Singularity:
    """The worst one that was found. singularities.py defines its strength."""

    strength: float = 0.0
    where: Sequence[float] = ()  # in the region
    is_on_an_edge: bool = False  # of the unit cube


@dataclass(frozen=True, eq=False)
class Estimate:
    """The arrays have a number for each entry of the result."""

    mean: Array
    scatter: Array  # its standard error, from independent randomisations or trajectories
    count: int  # of those
    size: Array  # of the values that were averaged
    is_well_spread: Array  # whether more than a few points account for the scatter
    dtype: str
    charts: Sequence[Chart]
    edges: Edges
    singularity: Singularity
    method: str
    rate: float = 0.5  # the power of the budget with which the scatter falls
    orders: tuple[int, ...] = ()
    n_terms: int = 0

    @cached_property
    def _unreachable(self) -> Array:
        return self.edges.unreachable_mass(self.charts)

    @cached_property
    def irreducible(self) -> Array:
        """The error that no budget removes."""
        rounding = float(np.finfo(self.dtype).eps) * (len(self.charts) + 3)
        return rounding * np.maximum(abs(self.mean), self.size) + self._unreachable

    def judged(self, is_rightly_zero: Callable[[int], bool]) -> tuple[Array, str]:
        """The standard errors, and the reason not to trust them if there is one."""
        error, edges = self.scatter + self.irreducible, self.edges
        is_flat = (self.scatter <= self.irreducible) & (abs(self.mean) < 2 * self.size)
        is_flat &= (self.size / 1000 < abs(self.mean)) | (self.is_well_spread & (self.scatter > 0))
        for entry in np.flatnonzero(error == 0)[:_MOST_PROOFS].tolist():
            is_flat[entry] = is_rightly_zero(entry)
        if edges.diverges.any():
            doubt = "the integral appears to diverge at an edge or at infinity"
            return np.where(edges.diverges, math.inf, error), doubt
        if not all(
            chart.tames(a, moment=2) for chart, a in zip(self.charts, edges.worst, strict=True)
        ):
            return (
                error,
                "the integrand is too singular at an edge for this method's error to be trusted",
            )
        if (edges.creeps & (self._unreachable > error / 100)).any():
            return error, (
                f"about {self._unreachable.max():.1g} of the integral lies closer to an edge, or "
                "further out, than floats can go; change variables, as by x = exp(u)"
            )
        strength, where = self.singularity.strength, self.singularity.where
        if strength > STRONGEST_SINGULARITY and not is_flat.all():
            return error + (math.inf if strength > _DIVERGENT_SINGULARITY else 0), (
                f"the integrand is so singular near ({', '.join(f'{x:.4g}' for x in where)}) "
                "that its variance is infinite, and the error cannot be trusted; the integral may "
                "diverge. Split the box there, so that the singularity lies on an edge"
            )
        if (rests_on_few := ~(self.is_well_spread | is_flat)).any():
            which = f" in {rests_on_few.sum():,} of its values" * (len(error) > 2)
            return np.where(rests_on_few & (self.scatter == 0), math.inf, error), (
                f"the estimate rests on a handful of points or none{which}, so it and its error "
                "cannot be trusted; the integral may diverge, or have a narrow peak that needs a "
                "smaller box"
            )
        return error, ""
