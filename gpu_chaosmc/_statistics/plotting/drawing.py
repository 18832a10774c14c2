"""Curves with error bands, and images."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.colors import CenteredNorm
from matplotlib.lines import Line2D

from ..._base.types import Array
from ..._expr.sweep import Grid
from ..naming import Traits
from .caption import Caption, literal_text

_MOST_MARKERS = 60


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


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


def draw_band(ax: Axes, x: Array, values: Array, errors: Array, **style: Any) -> Line2D:
    order = np.argsort(x, kind="stable")
    x = x[order]
    values = np.where(np.isfinite(values), values, np.nan)[order]
    errors = errors[order]
    few = len(x) <= _MOST_MARKERS
    usual: dict[str, Any] = {"marker": "o" * few, "markersize": 3, "linewidth": 1 if few else 0.7}
    (line,) = ax.plot(x, values, **usual | normalize_kwargs(style, Line2D))
    ax.fill_between(
        x, values - errors, values + errors, color=line.get_color(), alpha=0.3, linewidth=0
    )
    return line


def draw_theory(
    ax: Axes, x: Array, y: Array, colour: Any, label: str, linestyle: str = "--"
) -> None:
    """In the colour of the curve that it predicts."""
    order = np.argsort(x, kind="stable")
    (line,) = ax.plot(x[order], y[order], color=colour, linewidth=0.9, linestyle=linestyle)
    Caption.of(ax).add_note(line, label)


def draw_image(
    ax: Axes,
    x: tuple[str, Array],
    y: tuple[str, Array],
    values: Array,
    label: str,
    traits: Traits,
    **style: Any,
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
    Caption.of(ax).add(mesh, traits, has_entry=False)


def plot_over_sweep(
    ax: Axes, grid: Grid, values: Array, errors: Array, quantity: str, curves: Sequence[Traits]
) -> None:
    """(values, curves): curves with bands of one standard error, or an image of the first."""
    axes = sweep_axes(grid)
    if len(axes) > 1:
        draw_plane(ax, axes, values[:, 0], quantity, curves[0])
        return
    ((name, x),) = axes
    for i, traits in enumerate(curves):
        line = draw_band(ax, x, values[:, i], errors[:, i])
        Caption.of(ax).add(line, traits)
    ax.set(xlabel=name, ylabel=quantity)


def draw_plane(
    ax: Axes,
    axes: list[tuple[str, Array]],
    values: Array,
    quantity: str,
    traits: Traits,
    **style: Any,
) -> None:
    """One number for each value of a sweep with two axes."""
    if len(axes) > 2:
        raise too_many_axes(len(axes), 2)
    image = values.reshape([len(x) for _, x in axes])
    finite = image[np.isfinite(image)]
    if finite.size and finite.min() < 0 < finite.max():  # the sign is what matters
        norm = CenteredNorm(halfrange=float(np.quantile(abs(finite), 0.98)))
        style = {"cmap": "RdBu_r", "norm": norm} | style
    draw_image(ax, axes[0], axes[1], image, quantity, traits, **style)
    ax.set_facecolor("0.8")  # where every orbit was dropped


def too_many_axes(count: int, most: int) -> ValueError:
    return ValueError(
        f"this plot shows up to {most} swept axes, and the result has {count}; "
        "take a slice of to_xarray() and plot that"
    )
