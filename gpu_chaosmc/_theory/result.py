"""`Theory`, which `theory` gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.types import Array, Value
from .._sources.source import Source
from .taper import Taper


@dataclass(frozen=True, eq=False)
class Theory:
    """What `theory` found. The methods take one whole number, or an array of them.

    With a sweep or several observables every value is an array. The sweep's axes come first, then
    the observables', and then those of a method's argument.

    Attributes
    ----------
    mean, variance : float or ndarray
        ⟨B⟩ and C(0).
    diffusion : float or ndarray
        D = C(0)/2 + Σ C(j), which is half the limit of N σ(N).
    superefficient : bool or ndarray
        Whether D is 0, as far as its accuracy can tell. Then σ(N) falls as 1/N².
    error : float or ndarray
        An estimate of the largest absolute error in the mean, in D and in any C(j).
    """

    mean: Value
    variance: Value
    diffusion: Value
    superefficient: Value
    error: Value
    _correlations: Array = field(repr=False)  # with the lags last

    def correlation(self, lag: ArrayLike) -> Value:
        """C(lag), the covariance of B at two points that many steps apart."""
        known = _padded(self._correlations, self._correlations.shape[-1] + 1)
        return known.take(np.minimum(_whole("lag", lag, 0), known.shape[-1] - 1).astype(int), -1)

    def sigma(self, n: ArrayLike, taper: Any = None) -> Value:
        """σ(n), the expected square error of a running mean of n points: V(n) for infinite M.

        `taper` is as in `simulate`, and takes time in proportion to n.
        """
        steps = _whole("n", n, 1)
        if taper is not None:
            weight = taper if isinstance(taper, Taper) else Taper.of(taper)
            weight.check(steps)
            found = [weight.sigma(int(k), self.diffusion, self._correlations) for k in steps.flat]
            return np.moveaxis(np.array(found), 0, -1).reshape(np.shape(self.mean) + steps.shape)[
                ()
            ]
        # Written around D, so that nothing cancels when D = 0.
        reach = np.minimum.outer(steps, np.arange(self._correlations.shape[-1]))
        diffusion = np.multiply.outer(self.diffusion, np.ones_like(steps))
        return np.maximum(2 * (diffusion - np.inner(self._correlations, reach) / steps) / steps, 0)

    def statistical(self, n: ArrayLike) -> Value:
        """C(0)/n: the part of σ(n) that independent draws would have too."""
        return np.divide.outer(self.variance, _whole("n", n, 1))

    def dynamical(self, n: ArrayLike) -> Value:
        """The part of σ(n) that comes from the correlations."""
        steps = _whole("n", n, 1)
        shares = np.maximum(1 - np.arange(1, self._correlations.shape[-1]) / steps[..., None], 0)
        return 2 * np.inner(self._correlations[..., 1:], shares) / steps


UNKNOWN = Theory(np.nan, np.nan, np.nan, False, np.nan, np.array([np.nan]))


def stacked(each: Sequence[Theory], shape: tuple[int, ...]) -> Theory:
    """Many of them as one, whose values are arrays of this shape."""
    n_lags = max(len(one._correlations) for one in each)
    names = "mean", "variance", "diffusion", "superefficient", "error"
    return Theory(
        **{name: np.reshape([getattr(one, name) for one in each], shape) for name in names},
        _correlations=np.reshape(
            [_padded(one._correlations, n_lags) for one in each], (*shape, n_lags)
        ),
    )


def _padded(correlations: Array, n_lags: int) -> Array:
    """With zeros for the further lags, or NaN where nothing is known."""
    further = np.repeat(0 * correlations[..., :1], n_lags - correlations.shape[-1], axis=-1)
    return np.concatenate([correlations, further], axis=-1)


def all_correlations(exact: Theory) -> Array:
    """C(0), C(1), … up to the last that is not known to be 0."""
    return exact._correlations


def for_source(exact: Theory, source: Source) -> Theory | None:
    """The theory of the same function at this source's points, if there is one."""
    found = source.correlations(exact._correlations)
    if found is None or found is exact._correlations:
        return None if found is None else exact
    diffusion = float(found.sum() - found[0] / 2)
    return replace(exact, _correlations=found, diffusion=diffusion, superefficient=False)


def _whole(name: str, value: ArrayLike, least: int) -> Array:
    numbers = np.asarray(value, dtype=float)
    if not np.all(np.isfinite(numbers) & (numbers >= least) & (np.floor(numbers) == numbers)):
        raise ValueError(f"{name} must be whole and at least {least}, got {value!r}")
    return numbers
