"""What a range of trajectories has answered, and how neighbouring ranges merge."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .moments import merge


class Span(NamedTuple):
    """The answers for some consecutive values of a sweep. Without a sweep there is one value."""

    first: int
    moments: Array  # (values, reports, readings, fields)
    tallies: Array  # (values, tallies)

    @property
    def end(self) -> int:
        return self.first + len(self.moments)

    def part(self, start: int, end: int) -> "Span":
        rows = slice(start - self.first, end - self.first)
        return Span(start, self.moments[rows], self.tallies[rows])


class Patch(NamedTuple):
    """The records of some trajectories, from some reports or steps."""

    column: int
    row: int
    records: Array  # (trajectories, reports or steps, width)


@dataclass(frozen=True, eq=False)
class Summary:
    """The answers of a range of trajectories. They stay in pieces, so that merging two ranges
    copies only the value of the sweep at which they meet."""

    spans: tuple[Span, ...]
    patches: tuple[Patch, ...] = ()

    def then(self, later: "Summary") -> "Summary":
        """Merged with the range that follows."""
        left, right = self.spans[-1], later.spans[0]
        meeting = [left, right]
        if left.end > right.first:
            moments = merge(left.moments[-1:], right.moments[:1])
            shared = Span(right.first, moments, left.tallies[-1:] + right.tallies[:1])
            meeting = [
                left.part(left.first, shared.first),
                shared,
                right.part(shared.end, right.end),
            ]
        spans = *self.spans[:-1], *(s for s in meeting if len(s.moments)), *later.spans[1:]
        return Summary(spans, self.patches + later.patches)

    def joined(self, first: int, end: int) -> Span:
        """These values as one span, with zeros for those that it has not met."""
        if len(self.spans) == 1 and (self.spans[0].first, self.spans[0].end) == (first, end):
            return self.spans[0]
        moments, tallies = (
            np.zeros((end - first, *array.shape[1:]), array.dtype) for array in self.spans[0][1:]
        )
        for span in self.spans:
            rows = slice(span.first - first, span.end - first)
            moments[rows], tallies[rows] = span.moments, span.tallies
        return Span(first, moments, tallies)


def paste(patches: Iterable[Patch], into: Array, first: int = 0) -> Array:
    for column, row, records in patches:
        count, n_rows, _ = records.shape
        into[column - first : column - first + count, row : row + n_rows] = records
    return into
