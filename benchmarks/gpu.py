"""Checks and times a GPU in under eight minutes, and writes one Markdown report.

It needs only this checkout, the package's dependencies and CuPy, and no network. The report is
rewritten after each trial. Trials run in another process, which is replaced when one fails, crashes
or hangs, since a CUDA error spoils the whole process.
"""

import argparse
import multiprocessing
import re
import sys
import time
import warnings
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from gpu_trials import FULL, TINY, Section, Size, describe_machine, sections, timing_launches
from report import table_lines

from gpu_chaosmc._base.errors import BackendUnavailable, ChaosWarning

MINUTES, TRIAL_SECONDS = 7.5, 90
_NOT_A_REAL_GPU = re.compile("mock|emulat", re.IGNORECASE)


@dataclass(frozen=True)
class Outcome:
    cells: list[str] = field(default_factory=list)
    longest_launch: float = 0.0
    failure: str = ""
    is_unavailable: bool = False


def serve(connection: Connection) -> None:
    """Given a size, a section's number and a trial's name, it runs that. None describes the GPU."""
    warnings.simplefilter("ignore", ChaosWarning)
    while True:
        request = connection.recv()
        try:
            trial = sections(request[0])[request[1]].trials[request[2]] if request else None
            with timing_launches() as seconds:
                cells = trial() if trial else describe_machine()
            connection.send(Outcome(cells, max(seconds, default=0)))
        except Exception as error:
            failure = f"{type(error).__name__}: {error}"
            unavailable = isinstance(error, BackendUnavailable)
            connection.send(Outcome(failure=failure, is_unavailable=unavailable))


class Worker:
    def __init__(self, deadline: float) -> None:
        self.deadline, self._process = deadline, None

    def run(self, request: tuple[Size, int, str] | None) -> Outcome:
        if self._process is None:
            context = multiprocessing.get_context("spawn")
            self._connection, theirs = context.Pipe()
            self._process = context.Process(target=serve, args=(theirs,), daemon=True)
            self._process.start()
            theirs.close()
        allowed = max(min(TRIAL_SECONDS, self.deadline - time.monotonic()), 0)
        try:
            self._connection.send(request)
            answered = self._connection.poll(allowed)
            late = Outcome(failure=f"it was stopped after {allowed:.0f} s")
            outcome = self._connection.recv() if answered else late
        except (EOFError, OSError):
            outcome = Outcome(failure="its process crashed")
        if outcome.failure:
            self.stop()
        return outcome

    def stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join(5)
            self._process = None


class Report:
    def __init__(self, path: Path, machine: Outcome, size: Size) -> None:
        self.path, self.machine, self.size = path, machine, size
        self.sections = [] if machine.is_unavailable else sections(size)
        self.outcomes: dict[tuple[str, str], Outcome] = {}

    @property
    def n_passed(self) -> int:
        return sum(not outcome.failure for outcome in self.outcomes.values())

    @property
    def n_trials(self) -> int:
        return sum(len(section.trials) for section in self.sections)

    def write(self, seconds: float) -> None:
        lines = ["# gpu_chaosmc on a GPU", ""]
        if self.size is TINY:
            lines += ["**This run was tiny, to try the script. Its timings mean nothing.**", ""]
        lines += [f"- {fact}" for fact in self.machine.cells or [_failed(self.machine)]]
        lines.append(
            f"- {self.n_passed} of {self.n_trials} trials passed and "
            f"{len(self.outcomes) - self.n_passed} failed, in {seconds:.0f} s."
        )
        if self.outcomes:
            where, slowest = max(self.outcomes.items(), key=lambda item: item[1].longest_launch)
            lines.append(
                f"- The longest launch of ours took {slowest.longest_launch:.3f} s "
                f"({': '.join(where)})."
            )
        for section in self.sections:
            table = table_lines(section.header, [self._row(section, n) for n in section.trials])
            lines += ["", f"## {section.title}", "", section.method, "", *table]
        self.path.write_text("\n".join([*lines, ""]), encoding="utf-8")

    def _row(self, section: Section, name: str) -> list[str]:
        outcome = self.outcomes.get((section.title, name))
        cells = [name, *(outcome.cells or [_failed(outcome)] if outcome else ["not run"])]
        return cells + [""] * (len(section.header) - len(cells))


def _failed(outcome: Outcome) -> str:
    return "**FAILED:** " + " ".join(outcome.failure.replace("|", "¦").split())[:400]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("gpu-report.md"))
    parser.add_argument("--tiny", action="store_true", help="as on an emulator; times mean nothing")
    parser.add_argument("--minutes", type=float, default=MINUTES, help="after which it stops")
    parser.add_argument("words", nargs="*", help="to run only the trials or sections so named")
    arguments, started = parser.parse_args(), time.monotonic()
    sys.stdout.reconfigure(errors="replace")
    try:
        arguments.out.touch()
    except OSError as error:
        parser.error(f"cannot write {arguments.out}: {error.strerror}")

    worker = Worker(started + 60 * arguments.minutes)
    machine = worker.run(None)
    print(*machine.cells or [machine.failure], sep="\n", flush=True)
    is_tiny = arguments.tiny or any(map(_NOT_A_REAL_GPU.search, machine.cells))
    report = Report(arguments.out, machine, TINY if is_tiny else FULL)
    report.write(time.monotonic() - started)
    chosen = [
        (number, section.title, name)
        for number, section in enumerate(report.sections)
        for name in section.trials
        if any(word in f"{section.title}: {name}" for word in arguments.words or [""])
    ]
    for number, title, name in chosen:
        if time.monotonic() < worker.deadline:
            outcome = report.outcomes[title, name] = worker.run((report.size, number, name))
            report.write(time.monotonic() - started)
            print(f"{title}: {name}:", *outcome.cells or [_failed(outcome)], sep="  ", flush=True)
    worker.stop()
    print(f"{report.n_passed} of {len(chosen)} trials passed. The report is in {arguments.out}")
    return 0 if report.n_passed == len(chosen) > 0 else 1


if __name__ == "__main__":
    sys.exit(main())
