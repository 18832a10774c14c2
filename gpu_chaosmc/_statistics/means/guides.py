"""Short lines that show a whole slope, such as 1/N², beside the curves that have it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from ..._base.types import Array
from ..plotting import placement

_SUPERSCRIPTS = dict(enumerate(["", *"²³⁴⁵⁶⁷⁸⁹"], 1))
_LEAST_FALL = -0.25  # a flatter curve gets no guide
# The places that are tried: shares of the curve's length, and distances from it in points.
_SPANS = (0.6, 0.92), (0.4, 0.72), (0.72, 0.97), (0.2, 0.5)
_DISTANCES = range(8, 120, 4)
_CHECKED_POINTS = 24


@dataclass
class Guides:
    """Those of one Axes. They are drawn afresh whenever a curve is added, to keep clear of it."""

    curves: list[tuple[Line2D, int]] = field(default_factory=list)  # with the power of 1/N
    drawn: list[Any] = field(default_factory=list)

    @classmethod
    def cleared(cls, ax: Axes) -> "Guides":
        guides: Guides = vars(ax).setdefault("_chaosmc_guides", cls())
        for artist in set(guides.drawn).intersection(ax.get_children()):
            artist.remove()
        guides.drawn = []
        guides.curves = [curve for curve in guides.curves if curve[0] in ax.lines]
        return guides

    def add(self, curve: Line2D, slope: float) -> None:
        if slope < _LEAST_FALL and (power := max(round(-slope), 1)) in _SUPERSCRIPTS:
            self.curves.append((curve, power))

    def draw(self, ax: Axes, letter: str) -> None:
        """One for each slope, as near to such a curve as there is room."""
        legend = ax.get_legend()
        taken = [legend.get_window_extent()] if legend else []
        for power in sorted({power for _, power in self.curves}):
            name, paths = f"∝ 1/{letter}{_SUPERSCRIPTS[power]}", placement.outlines(ax)
            text = ax.annotate(name, (1, 1), color="0.35", fontsize=placement.small_font(ax))
            text.set(in_layout=False, annotation_clip=False)
            size = text.get_window_extent().size
            for ends, is_above in self._places(ax, power):
                middle, gap = ends.mean(axis=0), placement.clearance(ax)
                corner = middle + gap / 2 if is_above else middle - gap / 2 - size
                boxes = [
                    Bbox([p, p]).padded(gap) for p in np.linspace(ends[0], ends[1], _CHECKED_POINTS)
                ]
                boxes.append(Bbox([corner, corner + size]).padded(gap / 2))
                if all(
                    ax.bbox.count_contains(box.corners()) == 4
                    and not box.count_overlaps(taken)
                    and placement.is_clear(box, paths)
                    for box in boxes
                ):
                    to_data = ax.transData.inverted().transform
                    line = Line2D(*to_data(ends).T, color="0.55", linewidth=0.8, label=f"_{name}")
                    text.xy = tuple(to_data(corner))
                    text.set(position=text.xy, verticalalignment="bottom")
                    self.drawn += [ax.add_artist(line), text]  # which does not widen the axes
                    taken.append(boxes[-1])
                    break
            else:
                text.remove()

    def _places(self, ax: Axes, power: int) -> Iterator[tuple[Array, bool]]:
        """The two ends in pixels, and whether it lies above its curve; the nearest first."""
        curves = [np.asarray(line.get_xydata()) for line, own in self.curves if own == power]
        # Only the outermost curves can have room beside them.
        ends = [(max(curves, key=_height), 1), (min(curves, key=_height), -1)]
        for distance in _DISTANCES:
            for span in _SPANS:
                for points, side in ends:
                    first, (last, height) = points[0, 0], points[-1]
                    n = first * (last / first) ** np.array(span)
                    along = np.column_stack([n, height * (last / n) ** power])
                    shift = [0, side * distance * ax.figure.dpi / 72]
                    yield ax.transData.transform(along) + shift, side > 0


def _height(points: Array) -> float:
    return points[-1, 1]
