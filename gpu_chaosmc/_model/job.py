"""All that a worker needs in order to advance any range of trajectories."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from .._base.types import Array
from .._graph.node import Node
from .lower import Recording, lower
from .model import Model
from .noise import Kicks
from .system import System


@dataclass(frozen=True, eq=False)
class Job:
    system: System
    function: Node
    kicks: Kicks
    seed: int
    checkpoints: Array  # ascending N, not counting the burn-in
    dtype: str = "float64"
    sampler: str = "chaos"
    uniform_starts: bool = False
    burn_in: int = 0
    drop: bool = False
    centre: float = 0.0
    unit: float = 1.0
    recording: Recording = ""
    with_frame: bool = False

    @cached_property
    def model(self) -> Model:
        return lower(
            self.system,
            self.function,
            dtype=self.dtype,
            kicks=self.kicks,
            uniform_starts=self.uniform_starts,
            independent=self.sampler != "chaos",
            recording=self.recording,
            with_frame=self.with_frame,
        )

    @cached_property
    def key(self) -> int:
        """Philox's key. Hashing the seed makes neighbouring seeds unrelated."""
        return int(np.random.SeedSequence(self.seed).generate_state(1, np.uint64)[0])

    @property
    def total_steps(self) -> int:
        return self.burn_in + int(self.checkpoints[-1])

    def __getstate__(self) -> dict[str, Any]:
        # The model is larger than the job, and quick to rebuild.
        return {field.name: getattr(self, field.name) for field in fields(self)}
