"""Timing, and tables in Markdown."""

import time
from collections.abc import Callable, Sequence
from typing import Any


def timed(task: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    outcome = task()
    return time.perf_counter() - started, outcome


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, cells)), "|")
    print(flush=True)
