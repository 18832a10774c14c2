"""Every experiment in Umeno's paper, redrawn and held against its prediction."""

import sys
from typing import Any

from .._base import checks, limits
from .._problem.resources import check_backend
from .._run.files import PathLike, as_path, check_writable
from .bench import Bench
from .claims import claims_table
from .experiments import EXPERIMENTS

_FEWEST_TRAJECTORIES = 1000  # the paper's own number; with fewer, error bars are not yet normal


def reproduce(
    folder: PathLike, n_trajectories: float, *, rng: Any, backend: Any, optimize: bool = True
) -> tuple[str, int]:
    """Write the figures and claims.md. Gives the table, and how many claims disagree."""
    count = checks.count(
        "n_trajectories", n_trajectories, least=_FEWEST_TRAJECTORIES, most=limits.TRAJECTORIES
    )
    bench = Bench(count, checks.seed(rng), check_backend(backend)[0], optimize)
    folder = as_path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    table_path = check_writable(folder / "claims.md")
    for experiment in EXPERIMENTS:
        name = experiment.__name__.replace("_", "-")
        if sys.stderr.isatty():
            print(f"{name} ...", file=sys.stderr)
        experiment(bench).savefig(folder / f"{name}.png", dpi=150)
    table = f"M = {count:,}, seed {bench.seed}\n\n{claims_table(bench.claims)}"
    table_path.write_text(table + "\n", encoding="utf-8")
    return table, sum(not claim.holds for claim in bench.claims)
