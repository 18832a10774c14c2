"""What the commands share: passing options on, and writing output."""

import argparse
import contextlib
import dataclasses
import json
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._problem.system import System
from .._run.files import check_writable, replacing, sole_writer
from ..maps._rule import Map
from .starts_file import read_starts

_CONNECT_SECONDS = 10


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The options that were set, so that the functions' own defaults apply to the rest."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def size_options(arguments: argparse.Namespace, rules: list[Map]) -> dict[str, Any]:
    options = given(
        arguments, "n_trajectories", "n_steps", "initial", "burn_in", "rng", "backend", "dtype"
    ) | given(arguments, "optimize")
    if options.get("initial", "uniform") not in ("invariant", "uniform"):
        options["initial"] = read_starts(options["initial"], System(rules).dimension)
    return options


@contextlib.contextmanager
def executor_at(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask; install this package's extra dask") from None
    with Client(address, timeout=_CONNECT_SECONDS) as client:
        yield client


def check_outputs(arguments: argparse.Namespace) -> None:
    """Before any work: each output can be written, and overwrites no other file of this command."""
    inputs = [
        *getattr(arguments, "files", []),
        getattr(arguments, "file", None),
        getattr(arguments, "initial", None),
    ]
    taken = {Path(name).expanduser().resolve() for name in inputs if name}
    for flag in ("out", "csv", "plot"):
        name = getattr(arguments, flag, None)
        if name is not None:
            path = check_writable(name)
            if path in taken:
                raise ValueError(f"--{flag} {name} would overwrite another file of this command")
            taken.add(path)
    if getattr(arguments, "plot", None):
        from matplotlib.backend_bases import FigureCanvasBase

        if (
            Path(arguments.plot).suffix[1:].lower()
            not in FigureCanvasBase.get_supported_filetypes()
        ):
            raise ValueError(f"--plot {arguments.plot} needs an ending such as .png, .pdf or .svg")


def save_plot(name: str, *painters: Callable[[Any], Any], size: tuple[float, float] | None) -> None:
    from matplotlib.figure import Figure

    figure = Figure(size, layout="constrained")
    ax = figure.subplots()
    for paint in painters:
        paint(ax)
    with sole_writer(name) as path, replacing(path) as file:
        figure.savefig(file, format=Path(name).suffix[1:].lower(), dpi=300 if size else 150)


def public_fields(result: Any) -> dict[str, Any]:
    return {f.name: getattr(result, f.name) for f in dataclasses.fields(result) if f.name[0] != "_"}


def print_json(value: Any) -> None:
    def plain(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: plain(entry) for key, entry in item.items()}
        if isinstance(item, list | tuple):
            return [plain(entry) for entry in item]
        if isinstance(item, np.ndarray | np.generic):
            return plain(item.tolist())
        if isinstance(item, complex):
            return {"real": plain(item.real), "imag": plain(item.imag)}
        return None if isinstance(item, float) and not math.isfinite(item) else item

    print(json.dumps(plain(value)))
