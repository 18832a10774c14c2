"""The rate at which a survival curve decays, once its transient is over."""

from typing import Any, NamedTuple

import numpy as np

from .._base.table import with_error
from .._base.types import Array

_CANDIDATE_RATIO, _AGREEMENT = 2**0.5, 2.5  # of successive starts; in standard errors
_FEWEST_ESCAPES = 10
_FEW_SURVIVORS, _MANY_SURVIVORS = 500, 20_000


class Rate(NamedTuple):
    """An escape rate in nats per step, and its standard error. In a sweep they are arrays."""

    value: Any
    stderr: Any

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        return repr(self) if np.ndim(self.value) else with_error(self.value, self.stderr)


def fit_rate(n: Array, alive: Array, n_min: float | None) -> tuple[Array, Array, Array]:
    """The rates, their errors, and where no steady rate shows, for (values, n) counts from n = 0.

    The fit begins at the first n from which all later fits agree. What is left of a transient there
    is about one standard error, so it then waits as long again.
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
    return rates[values, chosen], errors[values, chosen], unsteady


def _likeliest(n: Array, alive: Array, starts: Array) -> tuple[Array, Array, Array]:
    """By maximum likelihood, for a constant chance of escape from each of the starts on."""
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
        # With no escape, one more would be the next thing to see.
        errors = np.where(total > 0, information**-0.5, 1 / exposure)
    rates = np.where(
        exposure > 0, np.where(total > 0, rate, 0), np.where(total > 0, np.inf, np.nan)
    )
    return rates, np.where(exposure > 0, errors, np.nan), total
