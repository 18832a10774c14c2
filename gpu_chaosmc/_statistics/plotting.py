"""What the plots share. Importing this imports Matplotlib."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from .._base.types import Array
from .._expr.sweep import Grid

# Exact values look the same in every plot, and unlike any measurement.
THEORY: dict[str, Any] = {
    "color": "black",
    "linewidth": 0.9,
    "linestyle": (0, (4, 1.5)),
    "zorder": 3,
}
MOST_IN_LEGEND = 10

_TITLE_WIDTH = 64
_MOST_MARKERS = 60


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def literal_text(text: str) -> str:
    """Matplotlib would read dollars as mathematics, and hide a label that begins with _."""
    return text.replace("$", r"\$").lstrip("_")


def set_title(ax: Axes, title: str) -> None:
    lines = (textwrap.fill(line, _TITLE_WIDTH) for line in literal_text(title).splitlines())
    ax.set_title("\n".join(lines), fontsize="medium")


def add_legend(ax: Axes, loc: Any = "best") -> None:
    """One entry for each label, since theory is drawn once for each curve."""
    entries = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    if entries:
        ax.legend(entries.values(), entries.keys(), fontsize="small", loc=loc)


def sweep_axes(grid: Grid) -> list[tuple[str, Array]]:
    """The name and the coordinates of each axis of the sweep that has several values."""
    axes: list[tuple[str, Array]] = []
    for axis, length in enumerate(grid.shape):
        along = [
            (literal_text(name), x.ravel())
            for name, x in grid.named().items()
            if x.size == x.shape[axis] == length
        ]
        if length > 1 or (grid.size == 1 and not axes):
            axes.append(
                along[0] if along else (f"index {axis + 1} of the sweep", np.arange(length))
            )
    return axes


def draw_band(ax: Axes, x: Array, values: Array, errors: Array, label: str | None) -> None:
    order = np.argsort(x, kind="stable")
    x = x[order]
    values = np.where(np.isfinite(values), values, np.nan)[order]
    errors = errors[order]
    few = len(x) <= _MOST_MARKERS
    (line,) = ax.plot(
        x, values, marker="o" * few, markersize=3, linewidth=1 if few else 0.7, label=label
    )
    ax.fill_between(
        x, values - errors, values + errors, color=line.get_color(), alpha=0.3, linewidth=0
    )


def draw_image(
    ax: Axes, x: tuple[str, Array], y: tuple[str, Array], values: Array, label: str, **style: Any
) -> None:
    """`values` is (x, y). An axis is given by its cells' centres, or by their edges."""
    edges = []
    for axis, (_, marks) in enumerate((x, y)):
        if len(marks) == values.shape[axis]:
            order = np.argsort(marks, kind="stable")
            values, centres = values.take(order, axis), marks[order].astype(float)
            halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
            marks = np.append(
                centres - np.append(halves[0], halves)[: len(centres)], centres[-1] + halves[-1]
            )
        edges.append(marks)
    # Evenly spaced cells make an image, which is quicker, and is resampled without stripes.
    shown = np.ma.masked_invalid(values.T)
    mesh: Any
    if all(np.allclose(np.diff(e), np.diff(e).mean(), rtol=1e-6, atol=0) for e in edges):
        extent = (edges[0][0], edges[0][-1], edges[1][0], edges[1][-1])
        mesh = ax.imshow(shown, extent=extent, origin="lower", aspect="auto", **style)
    else:
        mesh = ax.pcolormesh(edges[0], edges[1], shown, rasterized=True, **style)
    ax.figure.colorbar(mesh, ax=ax, label=label)
    ax.set(xlabel=x[0], ylabel=y[0])


def plot_over_sweep(
    ax: Axes, grid: Grid, values: Array, errors: Array, quantity: str, labels: Sequence[str]
) -> None:
    """(values, curves): curves with bands of one standard error, or an image of the first."""
    axes = sweep_axes(grid)
    if len(axes) == 1:
        name, x = axes[0]
        for i, label in enumerate(labels):
            named = 1 < len(labels) <= MOST_IN_LEGEND
            draw_band(ax, x, values[:, i], errors[:, i], literal_text(label) if named else None)
        ax.set(xlabel=name, ylabel=quantity)
        add_legend(ax)
    elif len(axes) == 2:
        image = values[:, 0].reshape([len(x) for _, x in axes])
        finite = image[np.isfinite(image)]
        style: dict[str, Any] = {}
        if finite.size and finite.min() < 0 < finite.max():  # the sign is what matters
            style = {
                "cmap": "RdBu_r",
                "norm": CenteredNorm(halfrange=float(np.quantile(abs(finite), 0.98))),
            }
        name = f"{quantity}: {literal_text(labels[0])}" if len(labels) > 1 else quantity
        draw_image(ax, axes[0], axes[1], image, name, **style)
        ax.set_facecolor("0.8")  # where every orbit was dropped
    else:
        raise too_many_axes(len(axes), 2)


def too_many_axes(count: int, most: int) -> ValueError:
    return ValueError(
        f"this plot shows up to {most} swept axes, and the result has {count}; "
        "take a slice of to_xarray() and plot that"
    )
