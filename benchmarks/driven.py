"""Flows and noisy maps beside their peers. Words after the command choose rows and peers."""

import statistics
import sys
from functools import partial
from typing import Any

import numpy as np
from driven_peers import installed_peers
from driven_workloads import DRIVEN, Driven
from report import print_table, timed

N_STEPS, ROUNDS, SECONDS = 10_000, 7, 0.25
_FEWEST = {"pynamicalsys": 8}  # the others take whole blocks
_MOST = 2**18


def lasting(run: Any, starts: Any, fewest: int = 512) -> Any:
    """The run on so many of the (state, count) starts that it takes long enough to time."""
    count = fewest
    while True:
        task = partial(run, np.ascontiguousarray(starts[:, :count]), N_STEPS)
        task()  # compiles
        if timed(task)[0] > SECONDS or count == _MOST:
            return count, task
        count *= 2


def rate(count: int, task: Any) -> float:
    return count * N_STEPS / timed(task)[0]


def row(workload: Driven, peers: dict[str, Any]) -> list[str]:
    def run(starts: Any, n_steps: int) -> Any:
        return workload.run(starts[: len(workload.near)].T, n_steps, backend="cpu")

    starts = workload.starts(_MOST)
    entrants = {"cpu": lasting(run, starts)}
    truth = workload.answer(entrants["cpu"][1]())
    for name, forms in peers.items():
        if timed_forms := [lasting(f, starts, _FEWEST.get(name, 512)) for _, f in forms(workload)]:
            entrants[name] = max(timed_forms, key=lambda form: max(rate(*form), rate(*form)))
            if abs((found := np.mean(entrants[name][1]())) / truth - 1) > 0.01:
                raise AssertionError(f"{name} finds {found} for {workload.name}, and we {truth}")
    rounds = [{name: rate(*each) for name, each in entrants.items()} for _ in range(ROUNDS)]
    ratio = statistics.median(r["cpu"] / max(r.get(name, 0) for name in peers) for r in rounds)
    cells = [
        f"{statistics.median(r[name] for r in rounds) / 1e6:.4g}" if name in entrants else ""
        for name in ("cpu", *peers)
    ]
    return [workload.name, *cells, f"{ratio:.2f}"]


def main() -> None:
    words, peers = sys.argv[1:], installed_peers()
    peers = {name: forms for name, forms in peers.items() if name in words} or peers
    chosen = [w for w in DRIVEN if any(word in w.name for word in words)] or DRIVEN
    header = ["10⁶ steps/s", "cpu", *peers, "cpu / fastest peer"]
    print_table(header, [row(workload, peers) for workload in chosen])


if __name__ == "__main__":
    main()
