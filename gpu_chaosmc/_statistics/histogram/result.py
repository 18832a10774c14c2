"""The result of `histogram`."""

from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.types import Array
from ..._compile.model import COMMON_TALLIES
from ..._expr.node import variable
from ..._run.record import Record
from ..report import Report
from ..tidy import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NOTABLE_SHARE_OUTSIDE = 0.04  # a heavy tail is cut at 1% on each side, by a small sample
_CURVE_POINTS = 2000


class Histogram(Report):
    """What `histogram` counted. A sweep's axes come first in each array.

    Attributes
    ----------
    counts : ndarray
        64-bit integers, with one axis or two.
    edges : ndarray, or a pair of them
        One more than there are bins. The last bin includes its upper edge.
    density : ndarray
        The counts scaled so that they integrate to 1 over the range, as in NumPy.
    n_outside : int or ndarray
        How many values fell outside the range.
    """

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        statistic: Any = self._problem.statistic
        self._edges: list[Array] = [x.copy() for x in statistic.edges(record.job.calibration)]
        self._of_means = statistic.name.endswith("means")
        padded = record.total.tallies[:, COMMON_TALLIES:].astype(np.int64)
        padded = self._shaped(padded, *(len(edges) + 1 for edges in self._edges))
        self._own_axes = tuple(range(-len(self._edges), 0))
        self.edges: Any = tuple(self._edges) if self._edges[1:] else self._edges[0]
        self.counts: Array = padded[..., 1:-1, 1:-1] if self._edges[1:] else padded[..., 1:-1]
        self._n_inside = self.counts.sum(axis=self._own_axes)
        outside = padded.sum(axis=self._own_axes) - self._n_inside
        self.n_outside: Any = outside if self._grid.nodes else int(outside)

    @cached_property
    def density(self) -> Array:
        areas = reduce(np.multiply.outer, map(np.diff, self._edges))
        with np.errstate(invalid="ignore"):
            return self.counts / areas / np.expand_dims(self._n_inside, self._own_axes)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the density, with the exact one where it is known.

        Two axes make an image, and so does one axis with a sweep: a bifurcation diagram.
        """
        from matplotlib.colors import PowerNorm
        from matplotlib.lines import Line2D

        from .. import plotting

        ax, swept = plotting.axes_or_new(ax), plotting.sweep_axes(self._grid)
        names = [
            plotting.literal_text(f"mean of {f}" if self._of_means else f) for f in self._formulas
        ]
        if len(swept) + len(self._edges) > 2:
            raise plotting.too_many_axes(len(swept), 2 - len(self._edges))
        caption, traits = plotting.Caption.of(ax), self._traits(self._subject)
        if swept or self._edges[1:]:
            axes = [*swept, *zip(names, self._edges, strict=True)]
            image = self.density.reshape(-1, len(self._edges[-1]) - 1)
            # Periodic orbits and folds are far denser than the rest.
            darkest = np.quantile(image[image > 0], 0.97) if np.any(image > 0) else 1
            style = {"cmap": "Greys", "norm": PowerNorm(0.6, 0, darkest)}
            plotting.draw_image(ax, axes[0], axes[1], image, "density", traits, **style)
        else:
            bars = ax.stairs(np.nan_to_num(self.density), self.edges, fill=True, alpha=0.5)
            caption.add(bars, traits)
            ax.set(xlabel=names[0], ylabel="density")
            if self._of_means and self.counts.any():
                ax.set_yscale("log")
            if exact := self._exact_density():
                x, density, label = exact
                line = Line2D(x, density, color=bars.get_facecolor()[:3], linewidth=1.2)
                ax.add_artist(line)  # which leaves the limits alone, since it may have poles
                caption.add_note(line, label)
        caption.write("measured")
        return ax

    def _exact_density(self) -> tuple[Array, Array, str] | None:
        """Points, the density there, and its name."""
        problem, statistic = self._problem, self._problem.statistic
        x = np.linspace(self.edges[0], self.edges[-1], _CURVE_POINTS + 2)[1:-1]
        inside = max(self._n_inside, 1) / max(self._n_inside + self.n_outside, 1)
        (root,) = statistic.roots
        try:
            if self._of_means:
                exact = self._theory(root)
                if exact is None or exact.superefficient:  # then its means are not normal
                    return None
                spread = np.sqrt(2 * exact.sigma(problem.n_steps))
                density = np.exp(-(((x - exact.mean) / spread) ** 2)) / (spread * np.sqrt(np.pi))
                return x, density / inside, "normal law with variance σ(N)"
            for first, rule in problem.system.parts:
                if (
                    root is variable(first)
                    and rule.dimension == 1
                    and not self._of_means
                    and statistic.options["kind"] == "observable"
                ):
                    return x, rule.map.density(x) / inside, "exact density"
        except ValueError:  # there is no theory, or no density
            pass
        return None

    @property
    def _subject(self) -> str:
        functions = super()._subject.removeprefix("B = ")
        return (
            f"Means of {functions} at {self._extent}"
            if self._of_means
            else f"Density of {functions}"
        )

    def _table(self) -> Table:
        names = ["bin_centre"] if len(self._edges) == 1 else ["bin_centre_1", "bin_centre_2"]
        centres = {name: (e[:-1] + e[1:]) / 2 for name, e in zip(names, self._edges, strict=True)}
        values = {"counts": self.counts, "density": self.density}
        return Table(centres, values, {"n_outside": ((), np.asarray(self.n_outside))})

    def _plain_arrays(self) -> dict[str, Any]:
        names = ["edges"] if len(self._edges) == 1 else ["edges_1", "edges_2"]
        counts = {
            name: getattr(self, name)
            for name in ("counts", "n_outside", "n_trajectories", "n_dropped")
        }
        return dict(zip(names, self._edges, strict=True)) | counts

    def _fields(self) -> dict[str, Any]:
        return super()._fields() | {"edges": self.edges, "density": self.density}

    def _lines(self) -> list[str]:
        axes = " × ".join(
            f"{len(e) - 1:,} bins from {e[0]:.6g} to {e[-1]:.6g}" for e in self._edges
        )
        return [axes, f"{self._n_inside.sum():,} values inside, {np.sum(self.n_outside):,} outside"]

    def _warnings(self) -> list[str]:
        outside = np.sum(self.n_outside)
        chosen = len(self._problem.statistic.arrays) < len(self._edges)
        if not chosen or outside <= _NOTABLE_SHARE_OUTSIDE * (outside + self._n_inside.sum()):
            return super()._warnings()
        share = outside / (outside + self._n_inside.sum())
        return [
            *super()._warnings(),
            f"{share:.0%} of the values lie outside the range that was chosen; pass range=.",
        ]
