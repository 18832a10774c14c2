"""Which ranges of trajectories are finished or under way.

Chunks are subtrees of one fixed binary tree over the trajectory numbers, and finished siblings are
merged. So the total is the same whatever their sizes, and whichever finishes first.
"""

from dataclasses import dataclass, field

from .._backends.summary import Summary
from .chunk import Chunk

_LARGEST_TILE = 1024


@dataclass
class Ledger:
    # by first column: the count, and the answers
    finished: dict[int, tuple[int, Summary]] = field(default_factory=dict)
    under_way: dict[int, Chunk] = field(default_factory=dict)

    def copy(self) -> "Ledger":
        return Ledger(dict(self.finished), dict(self.under_way))

    @property
    def n_finished(self) -> int:
        return sum(count for count, _ in self.finished.values())

    def steps_taken(self, total_steps: int) -> int:
        partly = sum(chunk.count * chunk.step for chunk in self.under_way.values())
        return self.n_finished * total_steps + partly

    def enter(self, chunk: Chunk) -> None:
        if chunk.summary is None:
            self.under_way[chunk.first] = chunk
            return
        self.under_way.pop(chunk.first, None)
        first, count, summary = chunk.first, chunk.count, chunk.summary
        while count.bit_count() == 1 and self.finished.get(first ^ count, (0,))[0] == count:
            sibling = self.finished.pop(first ^ count)[1]
            summary = sibling.then(summary) if first & count else summary.then(sibling)
            first, count = first & ~count, 2 * count
        self.finished[first] = count, summary

    def total(self) -> Summary | None:
        """The merged answers of all finished trajectories."""
        total = None
        for first in sorted(self.finished, reverse=True):
            summary = self.finished[first][1]
            total = summary if total is None else summary.then(total)
        return total

    def gaps(self, n_trajectories: int) -> list[tuple[int, int]]:
        """The ranges that nobody has begun, in order."""
        taken = [(first, count) for first, (count, _) in self.finished.items()]
        taken += [(chunk.first, chunk.count) for chunk in self.under_way.values()]
        gaps, reached = [], 0
        for first, count in [*sorted(taken), (n_trajectories, 0)]:
            if reached < first:
                gaps.append((reached, first))
            reached = first + count
        return gaps

    def reopen_end(self, n_trajectories: int) -> None:
        """Forget the last chunk unless it is a whole subtree, so that the run can be extended."""
        sizes = {first: count for first, (count, _) in self.finished.items()}
        sizes |= {first: chunk.count for first, chunk in self.under_way.items()}
        for first, count in sizes.items():
            if first + count == n_trajectories and (count.bit_count() > 1 or count < _LARGEST_TILE):
                self.finished.pop(first, None)
                self.under_way.pop(first, None)
