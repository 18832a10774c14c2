"""The plots of a `Result`. Importing this imports Matplotlib."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D

from ..._base.types import Array
from .. import plotting
from ..naming import Shown, Trait
from ..plotting import placement
from .expected import MOST_UNASKED
from .guides import Guides

_MOST_MARKERS = 200
_MARKERS = "o^sDvpx"  # hollow and different, since curves often coincide


def plot_result(
    result: Any,
    ax: Axes | None,
    label: str | None,
    quantity: str,
    *,
    theory: bool,
    guides: bool,
    style: dict[str, Any],
) -> Axes:
    """`result` is a `Result`."""
    swept = plotting.sweep_axes(result._grid)
    if len(swept) > 2:
        raise plotting.too_many_axes(len(swept), 2)
    ax = plotting.axes_or_new(ax)
    caption, slopes = plotting.Caption.of(ax), Guides.cleared(ax)
    last = {"N": Trait(result._extent, Shown.ALWAYS)} if swept else {}
    what = "mean" if quantity == "mean" else "V(N)" if result.dt is None else "V(t)"
    curves = [traits | last for traits in result._traits_of_each()]

    def of_curves(array: Array) -> Array:
        """(observables, points along the x axis)"""
        flat = result._flat(array)
        return flat[..., -1].T if swept else flat[0]

    values, errors = (of_curves(getattr(result, x)) for x in (quantity, f"{quantity}_stderr"))
    if quantity == "v":
        values = np.where(values > 0, values, np.nan)
    if len(swept) == 2:
        scale = {"norm": LogNorm()} if quantity == "v" and np.any(values[0] > 0) else {}
        plotting.draw_plane(ax, swept, values[0], what, curves[0], **scale | style)
        caption.write()
        return ax

    name, x = swept[0] if swept else result._in_time("N", result.n)
    exact = result._expected if theory and result.v[..., 0].size <= MOST_UNASKED else None
    if exact is not None:
        exact = of_curves(exact.sigma if quantity == "v" else exact.mean[..., None] + 0 * result.n)
    floors = of_curves(result.rounding_floor)
    for i, traits in enumerate(curves):
        has_theory = exact is not None and not np.isnan(exact[i]).all()
        if swept or quantity == "mean":
            artist = line = plotting.draw_band(ax, x, values[i], errors[i], **style)
        else:
            artist = _draw_bars(ax, x, values[i], errors[i], joined=not has_theory, style=style)
            line = artist.lines[0]
            if guides:
                slopes.add(line, np.ravel(result.slope())[i])
        several = label is not None and len(curves) > 1
        caption.add(artist, traits, f"{label}: {result._formulas[i]}" if several else label)
        if exact is not None and has_theory:
            entry = "theory, σ(N)" if quantity == "v" else "theory"
            look = "--" if artist is line else "-"
            plotting.draw_theory(ax, x, exact[i], line.get_color(), entry, look)
        if quantity == "v" and np.any(floors[i] > values[i] / 100):
            plotting.draw_theory(
                ax, x, floors[i], line.get_color(), "rounding floor (estimate)", ":"
            )

    ax.set(xlabel=name, ylabel=what)
    if not swept:
        ax.set_xscale("log")
    if quantity == "v" and np.any(values > 0):
        ax.set_yscale("log")
    elif quantity == "v" and len(caption.curves) == len(curves):
        ax.text(0.5, 0.5, "no positive V to draw", ha="center", transform=ax.transAxes)
    caption.write("measured" if caption.notes or not swept else "")
    slopes.draw(ax, "N" if result.dt is None else "t")
    return ax


def _draw_bars(
    ax: Axes, n: Array, v: Array, errors: Array, *, joined: bool, style: dict[str, Any]
) -> Any:
    drawn = v > 0
    usual: dict[str, Any] = {
        "marker": _MARKERS[len(ax.containers) % len(_MARKERS)] if len(n) <= _MOST_MARKERS else ",",
        "markersize": 3.5 if placement.is_narrow(ax) else 5,
        "markeredgewidth": 0.8,
        "fillstyle": "none",
        "linestyle": "-" if joined else "",
        "linewidth": 1,
    }
    return ax.errorbar(n[drawn], v[drawn], errors[drawn], **usual | normalize_kwargs(style, Line2D))
