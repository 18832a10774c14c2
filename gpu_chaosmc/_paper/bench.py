"""What the experiments share: the ensemble size, fresh seeds, and the claims so far."""

from dataclasses import dataclass, field
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._problem.system import SystemLike
from .._statistics.means.result import Result
from .._statistics.means.simulate import simulate
from .claims import Claim

N_STEPS = 10_000


def panels(count: int = 1) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(6.4 if count == 1 else 5.4 * count, 4.6), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


@dataclass
class Bench:
    n_trajectories: int
    seed: int
    backend: str
    optimize: bool
    claims: list[Claim] = field(default_factory=list)
    _runs: int = 0

    def options(self) -> dict[str, Any]:
        """Each run has its own seed, so that the claims are independent."""
        self._runs += 1
        return {
            "n_trajectories": self.n_trajectories,
            "rng": 1000 * self.seed + self._runs,
            "backend": self.backend,
            "optimize": self.optimize,
        }

    def run(self, ax: Axes, label: str, system: SystemLike, **options: Any) -> Result:
        length = {} if "checkpoints" in options else {"n_steps": N_STEPS}
        result = simulate(system, progress=False, **{**length, **self.options(), **options})
        result.plot(ax, label=label)
        return result

    def claim(self, subject: str, result: Result, power: int, value: float) -> None:
        """That N^power · V is `value` at the last checkpoint."""
        scale = float(result.n[-1]) ** power
        statement = f"{subject}: {'N²V' if power == 2 else 'NV'}"
        self.claims.append(
            Claim(statement, value, scale * result.v[-1], scale * result.v_stderr[-1])
        )
