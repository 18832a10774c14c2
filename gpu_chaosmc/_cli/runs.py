"""The commands that make, continue and show result files."""

import argparse
import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import gpu_chaosmc as cmc

from .._expr.frontend.parse import parse
from .._expr.symbol import symbols
from .._problem.resources import Resources
from .._run import archive
from .._run.files import as_path
from .._run.runner import finished_but_unsaved
from .._statistics.call import answer
from .._statistics.report import fields_of, rows_of, text_of
from .._statistics.tidy import write_csv
from .common import check_outputs, executor_at, given, print_json, save_plot, size_options
from .systems import as_function, function_option, maps_from, typed_formulas, typed_update


def _ask(
    function: Callable[..., Any], arguments: argparse.Namespace, *names: str, **options: Any
) -> None:
    """Pass on the system, the size, these flags, and the function if the command has one."""
    rules = maps_from(arguments)
    options |= size_options(arguments, rules) | given(arguments, "workers", "progress", *names)
    if getattr(arguments, "hole", None) is not None:
        options["hole"] = as_function(*typed_formulas(arguments.hole, arguments, rules))
    if hasattr(arguments, "update"):
        options["update"] = typed_update(arguments, rules)
    if hasattr(arguments, "observable") and (
        function is not cmc.histogram or given(arguments, "observable", "integrand")
    ):
        options |= function_option(arguments, rules)
    check_outputs(arguments)
    with _reporting_if_unsaved(arguments), executor_at(arguments.scheduler) as executor:
        result = function(rules, executor=executor, path=arguments.out, **options)
    _report([result], arguments)


def run(arguments: argparse.Namespace) -> None:
    """Simulate an ensemble and measure V(N)."""
    taper = arguments.taper
    if taper not in (None, "hann", "bump"):
        taper = as_function(parse(taper, 0, own={"t": symbols(1)[0]}))
    names = "checkpoints", "reference", "sampler", "on_nonfinite", "per_trajectory"
    _ask(cmc.simulate, arguments, *names, taper=taper)


def lyapunov(arguments: argparse.Namespace) -> None:
    """Measure the Lyapunov exponents."""
    names = "checkpoints", "on_nonfinite", "per_trajectory", "n_exponents", "finite_time"
    _ask(cmc.lyapunov, arguments, *names)


def brownian(arguments: argparse.Namespace) -> None:
    """Measure the diffusion coefficient D, and draw the paths r(N)."""
    drawn = (arguments.plot or arguments.out) and not arguments.sweep
    _ask(cmc.brownian, arguments, "reference", "on_nonfinite", n_paths=8 if drawn else 0)


def histogram(arguments: argparse.Namespace) -> None:
    """Count points, observables or running means in bins."""
    ranges = arguments.range[0] if len(arguments.range) == 1 else arguments.range or None
    _ask(cmc.histogram, arguments, "of", "bins", "sampler", "on_nonfinite", range=ranges)


def correlation(arguments: argparse.Namespace) -> None:
    """Measure the correlations C(j)."""
    _ask(cmc.correlation, arguments, "max_lag", "sampler", "on_nonfinite")


def survival(arguments: argparse.Namespace) -> None:
    """Measure the share of the orbits that have not escaped, and the escape rate."""
    _ask(cmc.survival, arguments, "checkpoints", "sampler", "per_trajectory")


def accumulate(arguments: argparse.Namespace) -> None:
    """Fold a formula over each orbit, for its maximum, first passage or last point."""
    _ask(cmc.accumulate, arguments, "init", "sampler", "on_nonfinite")


def resume(arguments: argparse.Namespace) -> None:
    """Carry on an interrupted run, or extend a finished one."""
    check_outputs(arguments)
    options = given(arguments, "n_trajectories", "backend", "workers", "progress", "optimize")
    with _reporting_if_unsaved(arguments), executor_at(arguments.scheduler) as executor:
        result = cmc.resume(arguments.file, executor=executor, **options)
    _report([result], arguments)


def repeat(arguments: argparse.Namespace) -> None:
    """Run a saved problem again from the beginning."""
    check_outputs(arguments)
    problem = archive.read(as_path(arguments.file)).problem
    with _reporting_if_unsaved(arguments), executor_at(arguments.scheduler) as executor:
        options = given(arguments, "backend", "workers", "progress", "optimize")
        resources = Resources.checked(executor=executor, **options)
        result = answer(problem, resources, arguments.out)
    _report([result], arguments)


def show(arguments: argparse.Namespace) -> None:
    """Print saved runs, or draw them in one plot."""
    if arguments.csv and len(arguments.files) > 1:
        raise ValueError("--csv takes one run")
    check_outputs(arguments)
    _report([cmc.load(name) for name in arguments.files], arguments)


@contextlib.contextmanager
def _reporting_if_unsaved(arguments: argparse.Namespace) -> Iterator[None]:
    try:
        yield
    except OSError:
        for record in finished_but_unsaved():
            _report([record.result()], arguments)
        raise


def _report(results: list[Any], arguments: argparse.Namespace) -> None:
    theory = not getattr(arguments, "no_theory", False)
    if arguments.json:
        fields = [fields_of(result, theory=theory) for result in results]
        print_json(fields if len(fields) > 1 else fields[0])
    else:
        print("\n\n".join(text_of(result, theory=theory) for result in results))
    if arguments.csv:
        write_csv(arguments.csv, rows_of(results[0], theory=theory))
    if arguments.plot:
        painters = []
        for result in results:
            is_of_means = isinstance(result, cmc.Result)
            options = (
                {"theory": theory} | given(arguments, "quantity", "guides") if is_of_means else {}
            )
            painters.append(partial(result.plot, **options))
        save_plot(arguments.plot, *painters, size=arguments.plot_size)
