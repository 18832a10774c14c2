"""A first look at where the integrand's mass lies, and the substitutions that this suggests."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.types import Array
from .._expr.evaluate import Evaluator
from .._sources.sobol import Sobol
from .charts import Chart
from .climb import VALLEY_POINTS, Height, climb, in_other_basins
from .integrand import Integrand, OnCube
from .laws import LOGISTIC, NORMAL, RATIONAL
from .point_sets import random_turns, size_of
from .region import Region
from .substitutions import AboutPeak, Direct, Substitution

_MOST_POINTS, _MOST_NUMBERS = 2**12, 2**21
_MOST_PEAKS, _STARTS = 4, 64
_SAME_PEAK = 3  # a depth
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

    def hidden_errors(self, substitution: Substitution, n_points: int) -> tuple[float, float]:
        """As shares of the mass, and too small to show in a heat: the error from where so many of
        its points would seldom come, and the mass where they would not come at all."""
        if not self.shares.size:
            return 0.0, 0.0
        with np.errstate(all="ignore"):
            # How many times the mean a value would be there.
            ratios = np.log(self.shares) + self.log_density - substitution.log_density(self.x)
        sizes = np.exp(np.minimum(np.nan_to_num(ratios, nan=-np.inf), 700))
        # In many coordinates the survey finds too little mass, which makes them all too large.
        sizes /= max(np.quantile(sizes, 0.1, weights=self.shares, method="inverted_cdf"), 1)
        if isinstance(substitution, Direct):
            sizes[self._near_an_edge(substitution.region)] = 0  # which a steep chart reaches
        is_unseen = sizes > n_points
        is_rare = (sizes > math.sqrt(n_points) / 4) & ~is_unseen
        variance = self.shares[is_rare] @ sizes[is_rare] / n_points
        return math.sqrt(variance), float(self.shares[is_unseen].sum())

    def _near_an_edge(self, region: Region) -> Array:
        box = np.transpose(region.box)[..., None]
        lengths = np.nan_to_num(box[1] - box[0], posinf=1)
        is_near = (abs(self.x - box) < lengths / 100) | (np.isinf(box) & (abs(self.x) > 1e3))
        return np.asarray(is_near.any(axis=(0, 1)))


_NOTHING = Survey([], np.empty((0, 0)), np.empty(0), np.empty(0))


def survey(
    direct: OnCube, charts: Sequence[Chart], allowance: int, rng: np.random.Generator
) -> Survey:
    """`direct` has the `Direct` substitution. It raises if the integrand is not finite."""
    integrand, s, region = direct.integrand, direct.dimension, direct.integrand.region
    end = integrand.spent + allowance
    size = size_of(Sobol.name, min(allowance // 6, _MOST_POINTS, _MOST_NUMBERS // s), s)
    points = Sobol(size, tuple(range(s)))
    is_in_the_middle = direct(charts, np.full((s, 1), 0.5)).any()
    while True:  # until the integrand shows itself
        turns = random_turns(points, s, 1, rng)
        values = direct(charts, turns)
        if not np.isfinite(values).all():
            raise direct.not_finite(charts, turns[:, np.isfinite(values).all(axis=0).argmin()])
        if values.any() or is_in_the_middle or integrand.spent + 3 * size > end:
            break
    is_even = min(_effective_count(abs(row)) for row in values) > _EVEN_ENOUGH * size
    if not region.is_box or (is_even and region.is_bounded):
        return _NOTHING

    # Steep charts are left out from here on, so that the points' density is known.
    height = _height(integrand, values)
    x = direct.substitution.at(np.column_stack([np.full(s, 0.5), turns]))
    heights = height(x)
    peaks = _peaks(integrand, height, x, heights, end - size)
    if not peaks:
        return _NOTHING
    dtype, few = direct.substitution.dtype, replace(points, size=max(size >> len(peaks) // 2, 1))
    nearby = [AboutPeak(region, dtype, LOGISTIC, top, 0.7 * shape) for top, shape in peaks]
    more = np.hstack([each.at(random_turns(few, s, 1, rng)) for each in nearby])
    x, heights = np.hstack([x[:, 1:], more]), np.append(heights[1:], height(more))
    densities = [each.log_density(x) + math.log(few.size) for each in nearby]
    densities.append(direct.substitution.log_density(x) + math.log(size))
    log_density = np.logaddexp.reduce(densities)
    if not np.isfinite(highest := (heights - log_density).max()):
        return _NOTHING
    shares = np.exp(heights - log_density - highest)
    shares /= shares.sum()

    masses = shares[size:].reshape(len(peaks), -1).sum(axis=1)
    centre, shape = _better_fit(x, shares, *peaks[masses.argmax()])
    return Survey(_suggested(region, dtype, centre, shape), x, shares, log_density)


def _height(integrand: Integrand, values: Array) -> Height:
    """Of the typical entries together, each in units of its mean size among some `values`."""
    function = Evaluator(integrand.typical_of(integrand.roots))
    scales = np.maximum(abs(values).mean(axis=1, keepdims=True), 1e-300) if len(values) > 1 else 1

    def height(x: Array) -> Array:
        with np.errstate(all="ignore"):
            found = np.log((abs(integrand.counted(function, list(x))) / scales).sum(axis=0))
        return np.where(np.isfinite(found), found, -np.inf)

    return height


def _peaks(
    integrand: Integrand, height: Height, x: Array, heights: Array, end: int
) -> list[tuple[Array, Array]]:
    """The tops and shapes that can be climbed to from x, until `end` evaluations are spent.

    Points that are drawn about one peak would miss another, so it has to be known.
    """
    s, box = len(x), np.transpose(integrand.region.box)
    inner = np.nextafter(box, box[::-1])
    order = np.argsort(-heights)[: np.isfinite(heights).sum()]
    x, heights = x[:, order], heights[order]
    # A point may be on the foot of another peak if a valley lies between it and each known one, or
    # if it is far higher than they would make it. Only a few are tried for valleys.
    is_beyond = np.isin(
        np.arange(len(order)), np.geomspace(1, len(order) + 1, _STARTS).astype(int) - 1
    )
    is_raised = np.full(len(order), True)
    peaks: list[tuple[Array, Array]] = []
    while (is_beyond | is_raised).any() and len(peaks) < _MOST_PEAKS:
        start = (is_beyond if is_beyond.any() else is_raised).argmax()
        allowance = end - integrand.spent - VALLEY_POINTS * int(is_beyond.sum()) - 1
        found = climb(height, x[:, start], inner, min(allowance, 4 * _MOST_NUMBERS // s))
        if found is None or (shape := _cholesky(found[1])) is None:
            break
        top = found[0][:, None]
        if any(_depth(top, *peak) < _SAME_PEAK for peak in peaks):
            break
        peaks.append((found[0], shape))
        is_raised &= height(top) - heights < 0.7 * _depth(x, *peaks[-1]) - _SAME_PEAK
        is_beyond[is_beyond] = in_other_basins(height, x[:, is_beyond], heights[is_beyond], top)
    return peaks


def _depth(x: Array, top: Array, shape: Array) -> Array:
    """How far the logarithm of a normal peak has fallen at these points."""
    with np.errstate(over="ignore"):
        return (np.linalg.solve(shape, x - top[:, None]) ** 2).sum(axis=0) / 2


def _suggested(region: Region, dtype: str, centre: Array, shape: Array) -> list[Substitution]:
    s, box = region.dimension, np.transpose(region.box)
    found: list[Substitution] = [
        AboutPeak(region, dtype, law, centre, width * shape)
        for law, widths in _WIDTHS.items()
        for width in widths
        if (width / widths[0]) ** s < 1e6  # the share of its points that meet the peak falls so
        and (s > 2 or law is not NORMAL)  # the others then reach rounding, with no need for SciPy
    ]
    if any(side.infinite_ends == 1 for side in region.sides):  # whose finite end may be singular
        reach = np.where(np.isfinite(box), abs(box - centre), np.inf).min(axis=0)
        spans = np.hypot(np.where(np.isfinite(reach), reach, centre), np.linalg.norm(shape, axis=1))
        found.append(Direct(region, dtype, spans.tolist()))
    return found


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
