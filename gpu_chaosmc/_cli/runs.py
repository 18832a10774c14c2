"""The commands that make, continue and show result files."""

import argparse
import contextlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from .._backends.select import check_backend
from .._run.runner import Resources
from .._statistics.means import simulate as _simulate
from .._statistics.means.result import Result, load
from .common import SIZE, check_outputs, given, print_json, save_plot
from .systems import function_option, maps_from

_CONNECT_SECONDS = 10


def run(arguments: argparse.Namespace) -> None:
    """Simulate an ensemble and measure V(N)."""
    rules = maps_from(arguments)
    options = function_option(arguments, rules) | given(
        arguments,
        *SIZE,
        "checkpoints",
        "reference",
        "sampler",
        "dtype",
        "on_nonfinite",
        "workers",
        "progress",
    )
    check_outputs(arguments)
    with _executor(arguments.scheduler) as executor:
        result = _simulate.simulate(rules, executor=executor, path=arguments.out, **options)
    _report([result], arguments)


def resume(arguments: argparse.Namespace) -> None:
    """Carry on an interrupted run, or extend a finished one."""
    check_outputs(arguments)
    options = given(arguments, "n_trajectories", "backend", "workers", "progress")
    with _executor(arguments.scheduler) as executor:
        result = _simulate.resume(arguments.file, executor=executor, **options)
    _report([result], arguments)


def repeat(arguments: argparse.Namespace) -> None:
    """Run a saved problem again from the beginning."""
    check_outputs(arguments)
    problem = load(arguments.file)._record.problem
    backend = check_backend(arguments.backend or "auto", arguments.workers)
    with _executor(arguments.scheduler) as executor:
        result = _simulate.solve(
            problem, Resources(*backend, executor, arguments.progress), arguments.out
        )
    _report([result], arguments)


def show(arguments: argparse.Namespace) -> None:
    """Print saved runs, or draw them in one plot."""
    if arguments.csv and len(arguments.files) > 1:
        raise ValueError("--csv takes one run")
    check_outputs(arguments)
    _report([load(name) for name in arguments.files], arguments)


@contextlib.contextmanager
def _executor(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask; install this package's extra dask") from None
    with Client(address, timeout=_CONNECT_SECONDS) as client:
        yield client


def _report(results: list[Result], arguments: argparse.Namespace) -> None:
    if arguments.json:
        fields = [result._fields() for result in results]
        print_json(fields if len(fields) > 1 else fields[0])
    else:
        print(
            "\n\n".join(result._report(with_theory=not arguments.no_theory) for result in results)
        )
    if arguments.csv:
        results[0].to_csv(arguments.csv)
    if arguments.plot:
        labels: list[str | None] = [None] * len(results)
        if len({result._system_text for result in results}) < len(results):
            labels = [
                f"{Path(name).stem}: {r._system_text}".replace("$", "").lstrip("_")
                for name, r in zip(arguments.files, results, strict=True)
            ]
        save_plot(
            arguments.plot,
            *(partial(r.plot, label=label) for r, label in zip(results, labels, strict=True)),
        )
