"""Σ c·f(xₙ) = c·Σ f(xₙ), so a factor of the whole function is applied once, to the sum."""

from .._expr.affine import moves_only_moderate_factors, split_affine
from .._expr.node import Node, ordered
from .context import SumScope
from .powers_of_two import is_within, lift_powers_of_two

_LARGEST_GAIN = {"float64": 2.0**128, "float32": 4.0}  # without which no sum overflows


def take_out(function: Node, sums: SumScope) -> tuple[float, Node]:
    """The factor, and the rest."""
    ((power_of_two, whole),) = lift_powers_of_two((function,), sums.scope.dtype)
    offset, gain, inner = split_affine(whole)
    # With its constant, a product may be one that the map computes anyway.
    before, after = (len(ordered([*sums.images.values(), root])) for root in (whole, inner))
    is_safe = is_within(gain, _LARGEST_GAIN[sums.scope.dtype])
    if offset == 0 and after < before and is_safe and moves_only_moderate_factors(whole, inner):
        return power_of_two * gain, inner
    return power_of_two, whole
