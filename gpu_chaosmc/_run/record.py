"""A run as it stands: enough to summarise it, save it and carry it on."""

import platform
from dataclasses import dataclass, field

import numpy as np

from .._backends.moments import COUNT, FROZEN, M2, M3, M4, MEAN, N_FIELDS
from .._base.types import Array
from .._model.noise import Kicks
from .._model.scaling import Scaling
from .._version import __version__
from .ledger import Ledger
from .problem import Problem

STATISTICS = ("v", "v_stderr", "mean", "mean_stderr")


def current_versions() -> dict[str, str]:
    return {
        "gpu_chaosmc": __version__,
        "numpy": np.__version__,
        "python": platform.python_version(),
    }


@dataclass(frozen=True, eq=False)
class Record:
    problem: Problem
    scaling: Scaling
    kicks: Kicks
    ledger: Ledger = field(default_factory=Ledger)
    backends: frozenset[str] = frozenset()
    versions: dict[str, str] = field(default_factory=current_versions)

    @property
    def complete(self) -> bool:
        return self.ledger.n_finished == self.problem.n_trajectories

    @property
    def steps_taken(self) -> int:
        return self.ledger.steps_taken(self.problem.total_steps)

    @property
    def share_done(self) -> float:
        return self.steps_taken / (self.problem.n_trajectories * self.problem.total_steps)

    def moments(self) -> Array:
        total = self.ledger.total()
        return np.zeros((len(self.problem.checkpoints), N_FIELDS)) if total is None else total[:, 0]

    def counts(self) -> tuple[int, int]:
        """How many finished trajectories were kept, and how many of those have frozen."""
        last = self.moments()[-1]
        return int(last[COUNT]), int(last[FROZEN])

    def statistics(self) -> dict[str, Array]:
        """The arrays named in STATISTICS. What too few trajectories cannot give is NaN."""
        moments, scaling, reference = self.moments(), self.scaling, self.problem.reference
        n = np.where(moments[:, COUNT] > 0, moments[:, COUNT], np.nan)
        others = np.where(n > 1, n - 1, np.nan)
        scale = scaling.gain / scaling.unit
        with np.errstate(all="ignore"):
            mu2, mu3, mu4 = (moments[:, field] / n for field in (M2, M3, M4))
            variance = moments[:, M2] / others
            shift = scaling.gain * scaling.centre
            if reference is None:
                v = variance * scale * scale
                v_variance = (mu4 - (n - 3) / others * variance**2) / n
            else:
                bias = ((scaling.offset - reference) + shift) / scale + moments[:, MEAN]
                v = (mu2 + bias**2) * scale * scale
                v_variance = (mu4 - mu2**2 + 4 * bias * mu3 + 4 * bias**2 * mu2) / others
            return {
                "v": v,
                "v_stderr": np.sqrt(np.maximum(v_variance, 0)) * scale * scale,
                "mean": scaling.offset + (shift + moments[:, MEAN] * scale) + 0 * n,
                "mean_stderr": np.sqrt(variance / n) * abs(scale),
            }
