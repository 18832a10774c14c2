"""The title and the legend of a plot, which stay true as results are added to it."""

import textwrap
from dataclasses import dataclass, field
from typing import Any

from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D

from ..naming import Traits, title_and_labels
from .placement import is_narrow, place_legend, settle

_CHARACTER_WIDTH = 0.53  # as a share of the font's size
_SHARED_COLOUR = "0.3"


def literal_text(text: str) -> str:
    """Matplotlib would read dollars as mathematics, and hide a label that begins with _."""
    return text.replace("$", r"\$").lstrip("_")


@dataclass
class Curve:
    artist: Any  # a line, a patch or an image, or the container of a line with error bars
    traits: Traits
    given: str | None  # the user's label
    has_entry: bool


@dataclass
class Caption:
    """What has been drawn on one Axes. It is kept on them."""

    ax: Axes
    curves: list[Curve] = field(default_factory=list)
    notes: dict[str, list[Line2D]] = field(default_factory=dict)
    title: str = ""  # the last that was set here; any other is the user's

    @classmethod
    def of(cls, ax: Axes) -> "Caption":
        caption: Caption = vars(ax).setdefault("_chaosmc_caption", cls(ax))
        present = {id(artist) for artist in (*ax.get_children(), *ax.containers)}
        caption.curves = [curve for curve in caption.curves if id(curve.artist) in present]
        for lines in caption.notes.values():
            lines[:] = [line for line in lines if id(line) in present]
        return caption

    def add(
        self, artist: Any, traits: Traits, label: str | None = None, *, has_entry: bool = True
    ) -> None:
        self.curves.append(Curve(artist, traits, label, has_entry))

    def add_note(self, line: Line2D, label: str) -> None:
        """A line that goes with a curve, as its theory does. Those with one label share an
        entry."""
        lines = self.notes.setdefault(label, [])
        line.set_label("_" * bool(lines) + label)
        lines.append(line)

    def write(self, lone_label: str = "") -> None:
        """Call it last. `lone_label` is for a curve that has no other to differ from."""
        ax = self.ax
        if legend := ax.get_legend():
            legend.remove()
        ax.autoscale_view()
        settle(ax)
        font = "small" if is_narrow(ax) else "medium"
        points = FontProperties(size=font).get_size_in_points()
        width = max(int(ax.bbox.width / ax.figure.dpi * 72 / (_CHARACTER_WIDTH * points)), 24)
        title, labels = title_and_labels(
            [curve.traits for curve in self.curves], [curve.given for curve in self.curves], width
        )
        if ax.get_title() in ("", self.title):
            self.title = literal_text(title)
            ax.set_title(self.title, fontsize=font)
            settle(ax)
        for curve, label in zip(self.curves, labels, strict=True):
            if label != curve.given:  # the user's own may hold mathematics
                given = curve.given or ""
                label = given + literal_text(label.removeprefix(given) or lone_label)
                label = label if given else textwrap.fill(label, width)
            if curve.has_entry:
                curve.artist.set_label(label or "_")
        if entries := self._entries():
            place_legend(ax, [handle for handle, _ in entries], [label for _, label in entries])

    def _entries(self) -> list[tuple[Any, str]]:
        """Our curves, then whatever the user has drawn, and then the notes."""
        order = {id(curve.artist): i for i, curve in enumerate(self.curves)}
        notes = {id(line) for lines in self.notes.values() for line in lines}
        found = zip(*self.ax.get_legend_handles_labels(), strict=True)
        entries: list[tuple[Any, str]] = [entry for entry in found if id(entry[0]) not in notes]
        entries.sort(key=lambda entry: order.get(id(entry[0]), len(order)))
        for label, lines in self.notes.items():
            if lines:
                colour = _SHARED_COLOUR if lines[1:] else lines[0].get_color()
                style, width = lines[0].get_linestyle(), lines[0].get_linewidth()
                entries.append((Line2D([], [], color=colour, linestyle=style, lw=width), label))
        return entries
