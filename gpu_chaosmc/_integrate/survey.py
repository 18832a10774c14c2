"""A first look at where the integrand's mass lies, and the substitutions that this suggests."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from .._expr.evaluate import Evaluator
from .._sources.sobol import Sobol
from .charts import STRAIGHT, Chart
from .climb import climb
from .integrand import OnCube
from .laws import LOGISTIC, NORMAL, RATIONAL
from .point_sets import random_turns, size_of
from .substitutions import AboutPeak, Direct, Substitution

_MOST_POINTS, _MOST_NUMBERS = 2**12, 2**21
_EVEN_ENOUGH = 0.5  # the effective share of the points, above which no peak is looked for
# Each law's widths, in standard deviations. A wider one makes the integrand vanish smoothly at the
# cube's faces, which suits few coordinates and many points.
_WIDTHS = {NORMAL: (1, 1.2, 1.5, 2, 2.8), LOGISTIC: (0.6, 1, 1.6), RATIONAL: (1, 3)}
_WINSORISED = 0.002  # of the mass at each end, so that a heavy tail leaves the moments finite
_ENOUGH_POINTS = 30, 5  # effective ones, to trust moments: in all, and more for each coordinate


@dataclass(frozen=True)
class Survey:
    """Points x in a box, each of which stands for a share of ∫|f|."""

    substitutions: list[Substitution]
    x: Array
    shares: Array
    log_density: Array  # of points per unit volume

    def hidden_error(self, substitution: Substitution, n_points: int) -> float:
        """The error, as a share of the mass, from where so many of its points would seldom come.

        A heat has too few points to show it.
        """
        if not self.shares.size:
            return 0.0
        with np.errstate(all="ignore"):
            # How many times the mean a value would be there.
            sizes = self.shares * np.exp(self.log_density - substitution.log_density(self.x))
        is_unseen = sizes > n_points
        is_rare = (sizes > math.sqrt(n_points) / 4) & ~is_unseen
        variance = self.shares[is_rare] @ sizes[is_rare] / n_points
        return math.sqrt(variance) + float(self.shares[is_unseen].sum())


_NOTHING = Survey([], np.empty((0, 0)), np.empty(0), np.empty(0))


def survey(
    direct: OnCube, charts: Sequence[Chart], allowance: int, rng: np.random.Generator
) -> Survey:
    """`direct` has the `Direct` substitution. It raises if the integrand is not finite."""
    integrand, s, region = direct.integrand, direct.dimension, direct.integrand.region
    end = integrand.spent + allowance
    size = size_of(Sobol.name, min(allowance // 6, _MOST_POINTS, _MOST_NUMBERS // s), s)
    points, n_drawn = Sobol(size, tuple(range(s))), 0
    while True:  # until the integrand shows itself
        turns, n_drawn = random_turns(points, s, 1, rng), n_drawn + size
        values = direct(charts, turns)
        if not np.isfinite(values).all():
            raise direct.not_finite(charts, turns[:, np.isfinite(values).all(axis=0).argmin()])
        if values.any() or integrand.spent + 3 * size > end:
            break
    is_even = min(_effective_count(abs(row)) for row in values) > _EVEN_ENOUGH * size
    if not region.is_box or (is_even and region.is_bounded):
        return _NOTHING

    function = Evaluator(integrand.typical_of(integrand.roots))
    scales = np.maximum(abs(values).mean(axis=1, keepdims=True), 1e-300) if len(values) > 1 else 1

    def height(x: Array) -> Array:
        with np.errstate(all="ignore"):
            found = np.log((abs(integrand.counted(function, list(x))) / scales).sum(axis=0))
        return np.where(np.isfinite(found), found, -np.inf)

    # The steep charts of singular edges would make the points' density harder to know.
    straight, box = [STRAIGHT] * s, np.transpose(region.box)
    x = direct.point(straight, np.column_stack([np.full(s, 0.5), turns]))
    heights = height(x)
    inner = np.nextafter(box, box[::-1])
    top = climb(
        height,
        x[:, heights.argmax()],
        inner,
        min(end - integrand.spent - size, 4 * _MOST_NUMBERS // s),
    )
    if top is None or (shape := _cholesky(top[1])) is None:
        return _NOTHING

    dtype, centre = direct.substitution.dtype, top[0]
    nearby = OnCube(integrand, AboutPeak(region, dtype, LOGISTIC, centre, 0.7 * shape))
    more = nearby.point(straight, random_turns(points, s, 1, rng))
    x, heights = np.hstack([x[:, 1:], more]), np.append(heights[1:], height(more))
    densities = (f.substitution.log_density(x) + math.log(size) for f in (direct, nearby))
    log_density = np.logaddexp(*densities)
    if not np.isfinite(highest := (heights - log_density).max()):
        return _NOTHING
    shares = np.exp(heights - log_density - highest)
    shares /= shares.sum()

    centre, shape = _better_fit(x, shares, centre, shape)
    found: list[Substitution] = [
        AboutPeak(region, dtype, law, centre, width * shape)
        for law, widths in _WIDTHS.items()
        for width in widths
        if (width / widths[0]) ** s < 1e6  # the share of its points that meet the peak falls so
    ]
    if any(side.infinite_ends == 1 for side in region.sides):  # whose finite end may be singular
        reach = np.where(np.isfinite(box), abs(box - centre), np.inf).min(axis=0)
        spans = np.hypot(np.where(np.isfinite(reach), reach, centre), np.linalg.norm(shape, axis=1))
        found.append(Direct(region, dtype, spans.tolist()))
    return Survey(found, x, shares, log_density)


def _effective_count(weights: Array) -> float:
    if not weights.any():
        return 0.0
    weights = weights / weights.max()
    return float(weights.sum() ** 2 / (weights @ weights))


def _cholesky(covariance: Array) -> Array | None:
    try:
        shape = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        return None
    return shape if np.isfinite(shape).all() else None


def _better_fit(x: Array, shares: Array, centre: Array, shape: Array) -> tuple[Array, Array]:
    """The mass's own mean and spread, if it is clearly wider than its top suggests, or elsewhere.

    Otherwise the top's, which are exact for a normal peak.
    """
    count, s = _effective_count(shares), len(x)
    if count < _ENOUGH_POINTS[0] + _ENOUGH_POINTS[1] * s:
        return centre, shape
    ends = [_WINSORISED, 1 - _WINSORISED]
    x = np.array(
        [np.clip(row, *np.quantile(row, ends, weights=shares, method="inverted_cdf")) for row in x]
    )
    mean = x @ shares
    covariance = (x - mean[:, None]) * shares @ (x - mean[:, None]).T
    spreads, noise = covariance.diagonal() ** 0.5, 3 / math.sqrt(count)
    widths = np.linalg.norm(shape, axis=1)
    if (spreads < (1.3 + noise) * widths).all() and (
        abs(mean - centre) < (1 + noise) * widths
    ).all():
        return centre, shape
    significant = abs(covariance) > min(noise, 0.9) * np.outer(spreads, spreads)
    for candidate in covariance * significant, covariance:
        if (found := _cholesky(candidate)) is not None:
            return mean, found
    return centre, shape
