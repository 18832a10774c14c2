"""The commands and their flags."""

import argparse
import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NoReturn

from .._base.errors import warn
from .._expr.frontend.parse import parse_number
from .._integrate.integral import METHODS
from .._sources import SOURCES
from .._version import __version__
from . import analysis, doctor, integrate, runs, theory
from .systems import MAP_HELP

_EXAMPLE = 'example: chaosmc run --map chebyshev:2 --observable "x - T(2,x)" -M 1e6 -N 1e4 --seed 0'


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # No abbreviations: a flag added later would break the scripts that used them.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def number(text: str) -> float:
    """Integers stay exact, however long."""
    if re.fullmatch(r"[0-9]{1,3}(,[0-9]{3})+|[0-9]{1,100}", text.strip()):
        return int(text.replace(",", ""))
    try:
        value = parse_number(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return int(value) if value.is_integer() and abs(value) < 2**63 else value


def real(text: str) -> float:
    if "," in text and "(" not in text:
        raise argparse.ArgumentTypeError(f"write {text!r} with a decimal point and no commas")
    return number(text)


def numbers(text: str) -> list[float]:
    return [number(part) for part in text.strip().strip("[]").split(",")]


def inches(text: str) -> tuple[float, float]:
    sides = numbers(text)
    if len(sides) != 2 or not all(1 <= side <= 30 for side in sides):
        raise argparse.ArgumentTypeError("give a width and a height, from 1 to 30 inches")
    return sides[0], sides[1]


def one_or_more(text: str) -> float | list[float]:
    listed = numbers(text)
    return listed if listed[1:] else listed[0]


def first_values(text: str) -> float | list[float]:
    listed = [math.nan if part.strip() == "nan" else number(part) for part in text.split(",")]
    return listed if listed[1:] else listed[0]


def means(text: str) -> float | list[float]:
    """A list needs brackets or spaces, since 0,25 may be meant as a decimal."""
    return numbers(text) if text.strip().startswith("[") or ", " in text else real(text)


class _LastCounts(argparse.Action):
    def __call__(self, parser: Any, arguments: Any, value: Any, flag: str | None = None) -> None:
        if getattr(arguments, self.dest) is not None:
            several = (
                "join conditions with |" if self.dest == "hole" else 'for several, write "x, x^2"'
            )
            warn(f"{flag} is given more than once, and only the last one counts; {several}")
        setattr(arguments, self.dest, value)


def _sweep(add: Callable[..., Any]) -> None:
    add(
        "--sweep",
        action="append",
        default=[],
        metavar="NAME=A:B:K",
        help="K values from A to B, or NAME=A,B,C, for formulas and maps; two make a grid",
    )


def _system(add: Callable[..., Any], *, swept: bool = True, custom: bool = True) -> None:
    add("--map", action="append", default=[], metavar="NAME:ARGS", help=MAP_HELP)
    add("--copies", type=number, default=1, metavar="K", help="repeat the whole system K times")
    add(
        "--forward",
        action="append",
        default=[],
        metavar="EXPR",
        help="see a solvable map through x = EXPR of y; one per --map, or one for all",
    )
    add("--inverse", action="append", default=[], metavar="EXPR", help="y as a formula in x")
    if swept:
        _sweep(add)
    if custom:
        add(
            "--step",
            action="append",
            default=[],
            metavar="EXPR",
            help="a custom map: one per coordinate. It may use n, normal() and uniform()",
        )
        add(
            "--domain",
            action="append",
            default=[],
            type=numbers,
            metavar="LOW,HIGH",
            help="one per --step or --field, or one for all",
        )
        add("--density", metavar="EXPR", help="the custom map's invariant density")
        add(
            "--noise",
            type=real,
            help="its noise; 0 iterates plainly (default: the level of rounding)",
        )
        _flow(add)


def _flow(add: Callable[..., Any]) -> None:
    repeated = partial(add, action="append", default=[], metavar="EXPR")
    repeated("--field", help="a flow: dx/dt for each coordinate. It may use t")
    add("--dt", type=real, help="the time from one point to the next")
    add("--substeps", type=number, metavar="K", help="Runge–Kutta steps in dt (default: 1)")
    repeated("--diffusion", help="the amplitude of dW; one per --field, or one for all")
    repeated("--periodic", metavar="X[,Y]", help="the coordinates that wrap at their domain")


def _function(add: Callable[..., Any]) -> None:
    add(
        "--observable",
        action=_LastCounts,
        metavar="EXPR",
        help="B, in x, y, z or x1 ... xs; T(k,x) and P(k,x) are basis functions. "
        "Commas separate several",
    )
    add(
        "--integrand", action=_LastCounts, metavar="EXPR", help="A, which is divided by the density"
    )


def _size(add: Callable[..., Any], *, steps_required: bool = False) -> None:
    add("-M", "--n-trajectories", type=number, metavar="M", help="trajectories, such as 1e6")
    add("-N", "--n-steps", type=number, metavar="N", required=steps_required, help="points in each")
    add(
        "--initial",
        metavar="KIND",
        help="invariant (default), uniform, or a .npy or text file of starts",
    )
    add("--burn-in", type=number, metavar="N", help="steps to skip first")
    _dtype(add)
    _random(add)


def _dtype(add: Callable[..., Any]) -> None:
    add("--dtype", choices=("float64", "float32"))


def _random(add: Callable[..., Any]) -> None:
    add(
        "--seed",
        "--rng",
        dest="rng",
        type=number,
        metavar="SEED",
        help="default: fresh, and reported",
    )
    _computing(add)


def _computing(add: Callable[..., Any]) -> None:
    _backend(add)
    add(
        "--no-optimize",
        dest="optimize",
        action="store_false",
        help="compute formulas as written, to check a result; only rounding changes",
    )


def _backend(add: Callable[..., Any]) -> None:
    add("--backend", help="auto (default), cuda, cuda:1, cuda:all, cpu or numpy")


def _resources(add: Callable[..., Any]) -> None:
    add("--workers", type=number, metavar="K", help="CPU threads (default: all cores; numpy: 2)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: in a terminal")


def _report(add: Callable[..., Any]) -> None:
    add("--plot", metavar="FILE", help="draw the result")
    add("--plot-size", type=inches, metavar="W,H", help="in inches, such as 3.4,2.6")
    _csv(add)
    _json(add)


def _csv(add: Callable[..., Any]) -> None:
    add("--csv", metavar="FILE", help="write the table")


def _report_of_means(add: Callable[..., Any]) -> None:
    add("--no-theory", action="store_true", help="leave σ(N) out of the table and the plot")
    add("--no-guides", dest="guides", action="store_false", help="leave slopes out of the plot")
    add("--quantity", choices=("v", "mean"), help="what to plot (default: v; for a sweep, mean)")


def _checkpoints(add: Callable[..., Any]) -> None:
    add("--checkpoints", type=numbers, metavar="N,N,...", help="where to report")


def _reference(add: Callable[..., Any]) -> None:
    add(
        "--reference",
        type=means,
        metavar="MEAN",
        help="the true mean; for several observables, '[a, b]'",
    )


def _per_trajectory(add: Callable[..., Any]) -> None:
    add("--per-trajectory", action="store_true", help="keep each one's result, for --out or --json")


def _sampler(add: Callable[..., Any]) -> None:
    add("--sampler", choices=list(SOURCES))


def _json(add: Callable[..., Any]) -> None:
    add("--json", action="store_true", help="print only the result's fields, as JSON")


def _on_nonfinite(add: Callable[..., Any]) -> None:
    add(
        "--on-nonfinite",
        choices=("raise", "drop"),
        help="what a NaN or an escape does (default: raise)",
    )


def _build() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="chaosmc", description="Chaotic Monte Carlo on exact orbits.", epilog=_EXAMPLE
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        name: str, function: Callable[..., Any], *groups: Callable[..., None]
    ) -> Callable[..., Any]:
        sub = commands.add_parser(name, help=function.__doc__, description=function.__doc__)
        sub.set_defaults(command=function)
        for group in groups:
            group(sub.add_argument)
        return sub.add_argument

    def statistic(
        name: str, function: Callable[..., Any], *groups: Callable[..., None]
    ) -> Callable[..., Any]:
        add = command(name, function, _system, *groups, _resources, _report)
        add("--out", metavar="FILE", help="save progress and the result here")
        return add

    def sized(add: Callable[..., Any]) -> None:
        _size(add, steps_required=True)

    add = statistic(
        "run",
        runs.run,
        _function,
        _size,
        _checkpoints,
        _on_nonfinite,
        _per_trajectory,
        _reference,
        _report_of_means,
        _sampler,
    )
    add("--taper", metavar="KIND", help="hann, bump, or a formula in t")

    add = statistic("lyapunov", runs.lyapunov, _size, _checkpoints, _on_nonfinite, _per_trajectory)
    add("--n-exponents", type=number, metavar="K", help="only the largest K")
    add("--finite-time", action="store_true", help="the largest stretching over N steps")

    statistic("brownian", runs.brownian, _function, sized, _on_nonfinite, _reference)

    add = statistic("histogram", runs.histogram, _function, sized, _on_nonfinite, _sampler)
    add("--of", choices=("points", "means"))
    add("--bins", type=one_or_more, metavar="K[,K]", help="for each axis; or three or more edges")
    add(
        "--range",
        action="append",
        default=[],
        type=numbers,
        metavar="LOW,HIGH",
        help="one for each axis",
    )

    add = statistic("correlation", runs.correlation, _function, sized, _on_nonfinite, _sampler)
    add("--max-lag", type=number, required=True, metavar="J")

    add = statistic("survival", runs.survival, _size, _checkpoints, _per_trajectory, _sampler)
    add("--hole", action=_LastCounts, metavar="EXPR", help="a condition, such as 'x < 0.25'")

    add = statistic("accumulate", runs.accumulate, sized, _on_nonfinite, _sampler)
    add("--update", required=True, metavar="EXPR", help="such as 'max(a, x)'; several are a1, a2")
    add("--init", required=True, type=first_values, metavar="A[,A]", help="the first value of each")

    add = command("resume", runs.resume, _computing, _resources, _report, _report_of_means)
    add("file", metavar="FILE")
    add("-M", "--n-trajectories", type=number, metavar="M", help="extend the run to M trajectories")

    add = command("repeat", runs.repeat, _computing, _resources, _report, _report_of_means)
    add("file", metavar="FILE")
    add("--out", metavar="FILE", help="save the new run here")

    command("show", runs.show, _report, _report_of_means)("files", nargs="+", metavar="FILE")

    add = command("orbits", analysis.orbits, _system, sized)
    add("--out", metavar="FILE", help="write an (M, N, s) .npy array instead of printing CSV")

    solvable = partial(_system, custom=False)
    add = command("theory", theory.theory, solvable, _function, _csv, _json)
    add(
        "-N",
        "--checkpoints",
        type=numbers,
        default=[1, 10, 100, 1000, 10000],
        metavar="N,N,...",
        help="where to give σ(N)",
    )
    add("--taper", choices=("hann", "bump"))

    add = command("compensate", theory.compensate, partial(solvable, swept=False), _function, _json)
    add("--n-terms", type=number, metavar="K", help="default: 8")

    add = command(
        "integrate", integrate.integrate, _sweep, _dtype, _random, _resources, _csv, _json
    )
    add("expression", nargs="?", metavar="EXPR", help="i is √−1, and commas separate several")
    add("--integrand", metavar="EXPR", help="the same, for one that begins with a minus")
    add(
        "-a",
        required=True,
        metavar="A,A,...",
        help="lower limits: numbers, -inf, or formulas in the coordinates before",
    )
    add("-b", required=True, metavar="B,B,...", help="upper limits")
    add("--copies", type=number, default=1, metavar="K", help="repeat the limits K times")
    add("--n-points", type=number, metavar="N", help="the most evaluations (default: 1e6)")
    add("--rtol", type=real)
    add("--atol", type=real)
    add("--method", choices=METHODS)

    add = command("paper", analysis.paper, _random)
    add("--out", required=True, metavar="DIR", help="where the figures and the table go")
    add("-M", "--n-trajectories", type=number, default=100_000, metavar="M", help="default: 1e5")

    command("doctor", doctor.doctor, _backend)
    return parser


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    # argparse would take a value such as -x^2 or -1,1 for a flag.
    joined: list[str] = []
    for word in argv:
        follows_flag = joined and re.fullmatch(r"-[MNab]|--[a-z-]+", joined[-1])
        if follows_flag and re.match(r"-(?!-|[MNabh]$|[MN][0-9])", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return _build().parse_args(joined)
