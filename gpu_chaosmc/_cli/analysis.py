"""The commands that mirror the other functions."""

import argparse
import sys
from typing import Any

import numpy as np

import gpu_chaosmc as cmc

from .._problem.system import System
from .._run.files import replacing, sole_writer
from .common import check_outputs, given, size_options
from .names import sweeps_from
from .systems import maps_from


def orbits(arguments: argparse.Namespace) -> None:
    """Write out the points of some orbits."""
    check_outputs(arguments)
    rules = maps_from(arguments)
    points = cmc.orbits(rules, **size_options(arguments, rules))
    if arguments.out:
        with sole_writer(arguments.out) as path, replacing(path) as file:
            np.save(file, points)
        return
    shape = points.shape[:-3]
    sweeps = {
        name: np.broadcast_to(x.node.attr.array, shape)
        for name, x in sweeps_from(arguments).items()
    }
    dt, first = System(rules).dt, arguments.burn_in or 0
    coordinates = (f"x{c + 1}" for c in range(points.shape[-1]))
    print(*sweeps, "trajectory", "step", *["time"] * bool(dt), *coordinates, sep=",")
    for index in np.ndindex(points.shape[:-1]):
        time = [f"{(first + index[-1]) * dt:.15g}"] if dt else []
        swept = (x[index[:-2]] for x in sweeps.values())
        print(*swept, *index[-2:], *time, *points[index], sep=",")


def paper(arguments: argparse.Namespace) -> int:
    """Redraw every experiment of the paper. The exit code is 1 if a claim disagrees."""
    from .._paper import reproduce

    options: dict[str, Any] = {"rng": 0, "backend": "auto"} | given(
        arguments, "rng", "backend", "optimize"
    )
    table, n_failed = reproduce(arguments.out, arguments.n_trajectories, **options)
    print(table)
    if n_failed:
        print(f"chaosmc: {n_failed} claim(s) disagree with the measurements", file=sys.stderr)
    return 1 if n_failed else 0
