"""Finding room on a plot for things that must not cover its data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.legend import Legend
from matplotlib.path import Path
from matplotlib.transforms import Bbox, ScaledTranslation

_NARROW_INCHES = 3.6
_CLEARANCE = 3  # points
_PLACES = "lower left", "upper right", "lower right", "upper left", "upper center"
_STRETCHES = [1 + tenths / 10 for tenths in range(11)]  # of the y axis, to make room
_BELOW_INCHES = 0.45  # for the ticks and the label of the x axis
_MOST_OF_FIGURE = 0.35  # of its height, for a legend below the axes; then the figure grows


def is_narrow(ax: Axes) -> bool:
    """As a journal's column is."""
    return ax.bbox.width / ax.figure.dpi < _NARROW_INCHES


def small_font(ax: Axes) -> str:
    return "x-small" if is_narrow(ax) else "small"


def clearance(ax: Axes) -> float:
    """In pixels."""
    return _CLEARANCE * ax.figure.dpi / 72


def settle(ax: Axes) -> None:
    """Give the axes the size that they will be drawn with."""
    figure = ax.figure.canvas.figure
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    elif figure.axes == [ax] and ax.get_subplotspec():
        # Matplotlib's fixed margins cut the labels off a small figure.
        box = ax.get_tightbbox() or ax.bbox
        if Bbox.union([box, figure.bbox]).bounds != figure.bbox.bounds:
            TightLayoutEngine(pad=0.4).execute(figure)


def outlines(ax: Axes) -> list[Path]:
    """Of all that is drawn, in pixels."""
    simple: list[Any] = [*ax.lines, *ax.patches]
    paths = [artist.get_transform().transform_path(artist.get_path()) for artist in simple]
    paths += [c.get_transform().transform_path(p) for c in ax.collections for p in c.get_paths()]
    return [path for path in paths if len(path)]


def is_clear(box: Bbox, paths: Sequence[Path]) -> bool:
    return not any(
        path.intersects_bbox(box, filled=False) or box.contains(*np.asarray(path.vertices)[0])
        for path in paths
    )


def place_legend(ax: Axes, handles: list[Any], labels: list[str]) -> None:
    """In the corner where the y axis needs least stretching to leave it free. Failing that, or if
    the user has fixed the limits and no corner is free, below the axes."""

    def legend(**options: Any) -> Legend:
        options |= {"fontsize": small_font(ax), "labelspacing": 0.3, "columnspacing": 1}
        return ax.legend(handles, labels, frameon=False, **options)

    paths, frame, figure = outlines(ax), ax.bbox, ax.figure.canvas.figure
    boxes = {
        (corner, n_columns): legend(loc=corner, ncols=n_columns).get_window_extent()
        for n_columns in (1, 2)[: 1 + (len(labels) > 4)]
        for corner in _PLACES
    }
    rests_on_zero = ax.get_ylim()[0] == 0  # as a density does
    for stretch in _STRETCHES if ax.get_autoscaley_on() else [1]:
        for (corner, n_columns), box in boxes.items():
            if box.width > frame.width - 2 * clearance(ax) or box.height > frame.height:
                continue
            if stretch > 1 and rests_on_zero and corner.startswith("lower"):
                continue
            # Where the legend would lie over the present picture, whose far side stays in place.
            fixed = frame.y1 if corner.startswith("lower") else frame.y0
            padded = box.padded(clearance(ax))
            low, high = (fixed + (y - fixed) * stretch for y in padded.intervaly)
            if is_clear(Bbox([[padded.x0, low], [padded.x1, high]]), paths):
                if stretch > 1:
                    ends = [(frame.x0, fixed + (y - fixed) * stretch) for y in frame.intervaly]
                    ax.set_ylim(*ax.transData.inverted().transform(ends)[:, 1], auto=None)
                legend(loc=corner, ncols=n_columns).set_in_layout(False)
                return

    below = legend(
        loc="upper center",
        ncols=max(int(frame.width / boxes[_PLACES[0], 1].width), 1),
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + ScaledTranslation(0, -_BELOW_INCHES, figure.dpi_scale_trans),
    )
    first_height = vars(figure).setdefault("_chaosmc_height", figure.get_figheight())
    needed = (1 - _MOST_OF_FIGURE) * first_height + below.get_window_extent().height / figure.dpi
    if needed > figure.get_figheight():
        figure.set_figheight(needed)
    settle(ax)
