"""Plots of results. Importing this imports Matplotlib."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

if TYPE_CHECKING:
    from ._result import Result

_GUIDE = "chaosmc-guide"
_MOST_MARKERS = 200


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
    style = "o" if len(n) <= _MOST_MARKERS else ","
    joined = "-" if sigma is None else ""
    bars = ax.errorbar(n, v, result.v_stderr[drawn], fmt=style + joined, ms=4, lw=1, label=label)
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
    if len(n) > 1 and not any(line.get_gid() == _GUIDE for line in ax.lines):
        ax.set_title(result._function_text)
        ends = n[[0, -1]].astype(float)
        for power, name in (1, "1/N"), (2, "1/N²"):
            # Set off from the data, which often has just this slope.
            guide = v[0] * (4 if power == 1 else 0.25) * (ends / ends[0]) ** -power
            ax.plot(ends, guide, "--", color="0.6", lw=0.8, zorder=0, gid=_GUIDE)
            ax.annotate(
                name,
                (ends[1], guide[1]),
                (2, 0),
                textcoords="offset points",
                color="0.4",
                va="center",
                size=9,
            )
        ax.set_xmargin(0.08)
    elif ax.get_title() != result._function_text:
        ax.set_title("")
    ax.legend(fontsize="small", loc="lower left")
    return ax
