"""The rate at which a survival curve decays, once its transient is over."""

from typing import Any, NamedTuple

import numpy as np

from .._base.table import with_error
from .._base.types import Array

# the ratio of the n at which fits begin; standard errors
_CANDIDATE_RATIO, _AGREEMENT = 2**0.5, 2.5
_FEWEST_ESCAPES = 10
_LEAD = 32  # the transient is fitted from so many times earlier than the rate seems steady
_LIKELY, _POSSIBLE = 0.5, 0.1  # chances that a decay has a power in it
_LONG_FALL = 10  # from the rate of the whole curve to that of its end
# time scales to try, as shares of the n from which it seems steady
_TRANSIENT_TIMES = 2.0 ** np.arange(-6, 1.1, 0.25)
_FEW_SURVIVORS, _MANY_SURVIVORS = 500, 20_000


class Rate(NamedTuple):
    """An escape rate per step or unit of time, and its standard error; in a sweep, arrays."""

    value: Any
    stderr: Any

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        return repr(self) if np.ndim(self.value) else with_error(self.value, self.stderr)


def fit_rate(n: Array, alive: Array, n_min: float | None) -> tuple[Array, Array, Array]:
    """The rates, their errors, and whether no steady rate shows, for each value of a sweep.

    `alive` is (values, n), from n = 0. The rate seems steady from the first n at which all fits
    that begin later agree. What is left of a transient there is about one standard error, so the
    fit that is used begins twice as late.
    """
    if n_min is not None:
        starts = n.searchsorted([n_min]).clip(max=len(n) - 1)
    else:
        wanted = _CANDIDATE_RATIO ** np.arange(np.log(n[-1]) / np.log(_CANDIDATE_RATIO) + 1)
        starts = np.unique(n.searchsorted(np.append(0, wanted.round())).clip(max=len(n) - 2))
    rates, errors, escapes = _likeliest(n, alive, starts)
    usable = escapes >= _FEWEST_ESCAPES
    with np.errstate(invalid="ignore"):
        # The later fit's data are part of the earlier one's.
        scatter = np.sqrt(abs(errors[:, None, :] ** 2 - errors[:, :, None] ** 2))
        differs = abs(rates[:, :, None] - rates[:, None, :]) > _AGREEMENT * scatter + 1e-12
    agrees = ~np.triu(differs & usable[:, None, :], 1).any(axis=2)
    steady = agrees.argmax(axis=1)
    last_usable = np.maximum(usable.sum(axis=1) - 1, steady)
    chosen = np.minimum(n[starts].searchsorted(2 * n[starts[steady]] + 1), last_usable)
    values = np.arange(len(alive))
    unsteady = (
        (steady > 0)
        & (alive[values, starts[steady]] < _FEW_SURVIVORS)
        & (alive[:, 0] > _MANY_SURVIVORS)
    )
    unsteady |= (steady > 1) & (n[starts[steady]] > n[-1] / 2)
    rate, error = rates[values, chosen], errors[values, chosen]
    if len(slow := np.flatnonzero(steady > 0)):
        ends = np.append(starts, len(n) - 1)
        limit, chance = _with_a_power(n[ends], alive[slow][:, ends], n[starts[steady[slow]]])
        error[slow] = np.hypot(error[slow], (rate[slow] - limit) * np.sqrt(chance))
        unsteady[slow] |= (chance > _LIKELY) & (limit < rate[slow] / 2)
        unsteady[slow] |= (chance > _POSSIBLE) & (rates[slow, 0] > _LONG_FALL * rate[slow])
    return rate, error, unsteady


def _with_a_power(n: Array, alive: Array, steady: Array) -> tuple[Array, Array]:
    """The final rate if the decay is nᵃ·exp(−γn), and the chance that it is.

    The rate then settles as slowly as 1/n, which the few late escapes cannot show. The transient
    can. It is fitted both with a power and with an exponential, from well before the rate seems
    steady.
    """
    with np.errstate(all="ignore"):
        lengths, escaped = np.diff(n), -np.diff(alive)
        usable = (alive[:, 1:] >= _FEWEST_ESCAPES / 2) & (n[:-1] >= steady[:, None] // _LEAD)
        rates = np.where(usable, -np.diff(np.log(alive)) / lengths, 0)
        weights = np.where(usable, lengths**2.0 * alive[:, 1:] * alive[:, :-1] / (escaped + 1), 0)

        def fit(integral: Array) -> tuple[Array, Array]:
            """The misfit and the constant, for a rate that is a constant plus some of a shape."""
            shape = np.diff(integral) / lengths
            x, y = (
                np.sum(weights * v, -1, keepdims=True) / weights.sum(-1)[:, None]
                for v in (shape, rates)
            )
            slope = np.sum(weights * (shape - x) * (rates - y), -1, keepdims=True)
            slope /= np.sum(weights * (shape - x) ** 2, -1, keepdims=True)
            misfit = np.sum(weights * (rates - y - slope * (shape - x)) ** 2, -1)
            return np.nan_to_num(misfit, nan=np.inf), (y - slope * x)[..., 0]

        times = _TRANSIENT_TIMES[:, None, None] * steady[:, None]
        (power, limits), (exponential, _) = fit(np.log(n + times)), fit(np.exp(-n / times))
        likelihoods = np.exp((np.minimum(power, exponential).min(0) - [power, exponential]) / 2)
        chance = np.nan_to_num(likelihoods[0].sum(0) / likelihoods.sum((0, 1)))
        limit = np.nansum(likelihoods[0] * limits, 0) / likelihoods[0].sum(0)
    return np.nan_to_num(limit).clip(0), chance * (usable.sum(-1) > 3)


def _likeliest(n: Array, alive: Array, starts: Array) -> tuple[Array, Array, Array]:
    """The likeliest constant rate from each of the `starts` on, its error, and the escapes that it
    rests on."""
    lengths, kinds = np.unique(np.diff(n), return_inverse=True)
    escaped, stayed = -np.diff(alive, axis=1).astype(float), alive[:, 1:] * np.diff(n).astype(float)
    escapes = np.zeros((len(alive), len(starts), len(lengths)))
    for i, start in enumerate(starts):
        np.add.at(escapes[:, i].T, kinds[start:], escaped[:, start:].T)
    exposure = np.stack([stayed[:, start:].sum(axis=1) for start in starts], axis=1)
    total = escapes.sum(axis=2)
    low, high = np.full(total.shape, -80.0), np.full(total.shape, 5.0)  # logarithms
    with np.errstate(all="ignore"):
        for _ in range(60):
            middle = (low + high) / 2
            rate = np.exp(middle)
            exponents = rate[..., None] * lengths
            too_low = (escapes * lengths / np.expm1(exponents)).sum(axis=2) > exposure
            low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
        information = (escapes * (lengths / (2 * np.sinh(exponents / 2))) ** 2).sum(axis=2)
        # With no escape seen, the error is the rate that one escape would give.
        errors = np.where(total > 0, information**-0.5, 1 / exposure)
    rates = np.where(
        exposure > 0, np.where(total > 0, rate, 0), np.where(total > 0, np.inf, np.nan)
    )
    return rates, np.where(exposure > 0, errors, np.nan), total
