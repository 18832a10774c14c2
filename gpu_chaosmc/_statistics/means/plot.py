"""Plots of results. Importing this imports Matplotlib."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..._base.types import Array

if TYPE_CHECKING:
    from .result import Result

_MOST_MARKERS = 200
_MARKERS = "o^sx+vD"  # hollow and different, since curves often coincide


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def plot_result(result: "Result", ax: Axes | None, label: str | None) -> Axes:
    ax = axes_or_new(ax)
    drawn = result.v > 0
    n, v = result.n[drawn], result.v[drawn]
    sigma = result._sigma
    if label is None:
        label = result._system_text.replace("$", "")
        if sigma is not None and np.isfinite(result._deviations(sigma)).any():
            label += f": within {np.nanmax(abs(result._deviations(sigma))):.1f} s.e. of σ(N)"
    n_earlier = len(ax.containers)
    bars = ax.errorbar(
        n,
        v,
        result.v_stderr[drawn],
        marker=_MARKERS[n_earlier % len(_MARKERS)] if len(n) <= _MOST_MARKERS else ",",
        linestyle="-" if sigma is None else "",
        fillstyle="none",
        linewidth=1,
        label=label,
    )
    colour = bars.lines[0].get_color()
    ax.set(xlabel="N", ylabel="V(N)")
    if not len(n):
        ax.text(0.5, 0.5, "no positive V to draw", ha="center", transform=ax.transAxes)
        return ax
    ax.set(xscale="log", yscale="log")
    if sigma is not None:
        ax.plot(n, sigma[drawn], color=colour, lw=1, label="_theory")
    if np.any(result.rounding_floor[drawn] > v / 100):
        ax.plot(
            n, result.rounding_floor[drawn], ":", color=colour, label="rounding floor (estimate)"
        )
    if n_earlier == 0:
        ax.set_title(result._function_text)
        _draw_guides(ax, n, v)
    elif ax.get_title() != result._function_text:
        ax.set_title("")
    ax.legend(fontsize="small", loc="lower left")
    return ax


def _draw_guides(ax: Axes, n: Array, v: Array) -> None:
    """Set off from the data, which often has just these slopes. They do not widen the axes."""
    ends = n[[0, -1]].astype(float)
    for name, power, offset, style in ("1/N", 1, 2, "--"), ("1/N²", 2, 0.5, "-."):
        heights = v[0] * offset * (ends / ends[0]) ** -power
        ax.add_artist(Line2D(ends, heights, ls=style, color="0.6", lw=0.8, label=f"∝ {name}"))
