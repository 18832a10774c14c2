"""The plot of V(N). Importing this imports Matplotlib."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..._base.types import Array
from .. import plotting

_MOST_MARKERS = 200
_MARKERS = "o^sx+vD"  # hollow and different, since curves often coincide
_SUPERSCRIPTS = dict(enumerate(["", "", *"²³⁴⁵⁶⁷⁸⁹"]))
_LEAST_FALL = -0.25  # a flatter curve gets no guide
_GUIDE_OFFSET, _GUIDE_SHARE = 4, 0.45  # above the curve, and along the axis


def plot_result(result: Any, ax: Axes | None, label: str | None) -> Axes:
    """`result` is a `Result`."""
    ax = plotting.axes_or_new(ax)
    if result._grid.nodes:
        mean, error = (result._flat(x)[..., -1] for x in (result.mean, result.mean_stderr))
        plotting.plot_over_sweep(
            ax, result._grid, mean, error, f"mean at N = {result.n[-1]:,}", result._formulas
        )
        plotting.set_title(ax, result._title)
        return ax

    # With an earlier result on these axes, the title keeps what the two have in common.
    earlier = ax.get_title().replace("\n", " ")
    subject, system = map(plotting.literal_text, (result._subject, result._system_text))
    if not ax.containers or earlier == f"{subject} under {system}":
        plotting.set_title(ax, result._title)
    elif earlier.startswith(f"{subject} under ") or earlier == subject:
        plotting.set_title(ax, result._subject)
    elif earlier.endswith(system):
        plotting.set_title(ax, result._system_text)
    elif " under " in earlier:
        ax.set_title("")
    ax.set(xlabel="N", ylabel="V(N)")
    names = result._formulas if result._shape else [result._system_text]
    for i, name in enumerate(names):
        shown = name if label is None else f"{label}: {name}" if result._shape else label
        _draw_curve(
            ax,
            result,
            i,
            plotting.literal_text(shown) if len(names) <= plotting.MOST_IN_LEGEND else None,
        )
    if not np.any(result.v > 0):
        ax.text(0.5, 0.5, "no positive V to draw", ha="center", transform=ax.transAxes)
        return ax
    ax.set(xscale="log", yscale="log")
    plotting.add_legend(ax, "lower left")
    return ax


def _draw_curve(ax: Axes, result: Any, which: int, label: str | None) -> None:
    v, error, floor = (
        result._flat(x)[0, which] for x in (result.v, result.v_stderr, result.rounding_floor)
    )
    drawn = v > 0
    n, v = result.n[drawn], v[drawn]
    sigma = result._sigmas[which] if which < len(result._sigmas) else None
    bars = ax.errorbar(
        n,
        v,
        error[drawn],
        marker=_MARKERS[len(ax.containers) % len(_MARKERS)] if len(n) <= _MOST_MARKERS else ",",
        linestyle="-" if sigma is None else "",
        fillstyle="none",
        linewidth=1,
        label=label,
    )
    if sigma is not None:
        ax.plot(n, sigma[drawn], label="theory, σ(N)", **plotting.THEORY)
    if np.any(floor[drawn] > v / 100):
        ax.plot(
            n, floor[drawn], ":", color=bars.lines[0].get_color(), label="rounding floor (estimate)"
        )
    _draw_guide(ax, n, v, np.ravel(result.slope())[which])


def _draw_guide(ax: Axes, n: Array, v: Array, slope: float) -> None:
    """The nearest whole slope, above the curve's last part, and once for each slope.

    It is labelled in place, and does not widen the axes.
    """
    power = max(round(-slope), 1) if slope < _LEAST_FALL else 0
    name = f"_∝ 1/N{_SUPERSCRIPTS.get(power)}"
    if (
        power not in _SUPERSCRIPTS
        or not power
        or any(line.get_label() == name for line in ax.lines)
    ):
        return
    ends = n[-1] * (n[0] / n[-1]) ** np.array([_GUIDE_SHARE, 0.05])
    heights = _GUIDE_OFFSET * v[-1] * (ends / n[-1]) ** -power
    ax.add_artist(Line2D(ends, heights, color="0.6", linewidth=0.8, label=name))
    middle = np.sqrt(ends.prod()), np.sqrt(heights[0]) * np.sqrt(heights[1])
    ax.annotate(name[1:], middle, (3, 3), textcoords="offset points", color="0.4", fontsize="small")
