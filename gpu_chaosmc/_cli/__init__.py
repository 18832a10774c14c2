"""The `chaosmc` command. A mistake gives one line and exit code 2."""

import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .._base.errors import BackendError, ChaosWarning
from .arguments import parse_arguments


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # for terminals without σ and ±
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", ChaosWarning)
            warnings.showwarning = _show_warning
            arguments = parse_arguments(sys.argv[1:] if argv is None else argv)
            status = arguments.command(arguments) or 0
            sys.stdout.flush()
            return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + 13
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 2
    except (ValueError, TypeError, MemoryError, BackendError) as error:
        _say("error", error)
        return 2
    except KeyboardInterrupt:
        print(
            "chaosmc: interrupted; a run with --out carries on with chaosmc resume", file=sys.stderr
        )
        return 128 + signal.SIGINT


def _say(kind: str, message: object) -> None:
    print(f"chaosmc: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    _say("warning", message)
