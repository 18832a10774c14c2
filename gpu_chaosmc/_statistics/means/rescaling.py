"""Judge a guessed centre and unit by the moments that a run found with them, and choose better
ones."""

from dataclasses import replace

import numpy as np

from ..._backends.moments import COUNT, M2, MEAN
from ..._base.types import Array
from .ensemble import Ensemble
from .scaling import Scaling

# The sizes of scaled running means that are safe. Their spread may be only 1e-16 of them, and its
# fourth power is summed.
_SAFE_MEANS = 1e-55, 1e70
# of values whose products are summed
_SAFE_SPREADS = {"float64": (1e-60, 1e60), "float32": (1e-10, 1e10)}
_SMALLEST_WITH_A_SQUARE, _ROOT_OF_LARGEST = 1e-165, 1e154
_WORST_CENTRE = 2  # in standard deviations from the mean; a median is within one
_WORTHWHILE = 2.0**10  # the least change of unit that is worth another run


def better_scaling_for_means(ensemble: Ensemble) -> Scaling | None:
    """None if the scaling that was used is good."""
    (unit,), scaling = ensemble.in_parts(lambda part: [_better_unit(part)]), ensemble.scaling
    changed = abs(np.log(unit) - np.log(scaling.unit)) > np.log(_WORTHWHILE)
    return replace(scaling, unit=unit) if changed.any() else None


def _better_unit(ensemble: Ensemble) -> Array:
    moments, scaling = ensemble.moments, ensemble.scaling
    with np.errstate(all="ignore"):
        spreads = np.sqrt(moments[M2] / np.maximum(moments[COUNT], 1))
        sizes = np.fmax(abs(moments[MEAN]), np.fmin(spreads, _ROOT_OF_LARGEST))
        least, most = np.where(sizes > 0, sizes, np.inf).min(axis=-1), sizes.max(axis=-1)
        fits = (least >= _SAFE_MEANS[0]) & (most <= _SAFE_MEANS[1])
        fits |= most / scaling.unit * abs(scaling.gain) < _SMALLEST_WITH_A_SQUARE
        # Between the checkpoints' sizes, but so that the largest does not overflow.
        middle = np.maximum(np.sqrt(least) * np.sqrt(most), most / _SAFE_MEANS[1] * _WORTHWHILE)
        unit = np.where(fits, scaling.unit, _power_of_two(scaling.unit / middle))
        vanished = (most == 0) & (scaling.unit < _SAFE_MEANS[0]) & (moments[COUNT, ..., -1] > 0)
        return np.where(vanished, 1, unit)


def better_scaling_for_products(
    scaling: Scaling, mean: Array, square: Array, dtype: str
) -> Scaling | None:
    """For correlations. None if the scaling that was used is good.

    `mean` and `square` are the means of (inner − centre)·unit and of its square, as (values,
    observables). Products about a distant centre cancel, and carry the scatter of the mean into
    every lag.
    """
    rounding, (least, most) = 64 * float(np.finfo(dtype).eps), _SAFE_SPREADS[dtype]
    with np.errstate(all="ignore"):
        spread, shift = np.sqrt(np.maximum(square - mean * mean, 0)), mean / scaling.unit
        centre = scaling.centre + shift
        is_far = (abs(mean) > _WORST_CENTRE * spread) & (abs(shift) > rounding * abs(centre))
        size = np.maximum(np.sqrt(square), abs(mean))
        is_out_of_range = (size > most) | ((size > 0) & (size < least))
        # The centre was so far away that rounding has left nothing of the values.
        is_lost = (is_far & (abs(centre) < rounding * abs(shift))) | (
            (size == 0) & (scaling.unit < least)
        )
        unit = np.where(is_out_of_range, _power_of_two(scaling.unit / size), scaling.unit)
    if not (is_far | is_out_of_range | is_lost).any():
        return None
    centre = np.where(is_lost, 0, np.where(is_far, centre, scaling.centre))
    largest = 2.0 ** (np.finfo(dtype).maxexp - 24)
    return replace(scaling, centre=centre, unit=np.where(is_lost, 1, unit.clip(max=largest)))


def _power_of_two(values: Array) -> Array:
    return np.exp2(np.log2(values).clip(-1000, 1000).round())
