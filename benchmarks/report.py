"""Timing, and tables in Markdown."""

import time
from collections.abc import Callable, Sequence
from typing import Any


def timed(task: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    outcome = task()
    return time.perf_counter() - started, outcome


def table_lines(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> list[str]:
    return [
        f"| {' | '.join(map(str, cells))} |" for cells in (header, ["---"] * len(header), *rows)
    ]


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    print(*table_lines(header, rows), "", sep="\n", flush=True)
