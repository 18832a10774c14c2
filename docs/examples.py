"""The examples on a page of the manual, each with the output or the picture that follows it."""

import contextlib
import io
import re
import shlex
from typing import Any

from gpu_chaosmc._cli import main

EXAMPLE = re.compile(
    r"```(?P<language>python|sh)\n(?P<code>.*?)```\n"
    r'(?:\n```text title="Output"\n(?P<output>.*?)```\n)?'
    r"(?:\n!\[[^\]]*\]\((?P<picture>.*?)\))?",
    re.DOTALL,
)


def run(example: re.Match[str], names: dict[str, Any]) -> str:
    """What it prints. The examples of a page share their `names`."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        if example["language"] == "python":
            exec(example["code"], names)
        else:
            for program, *arguments in map(shlex.split, example["code"].splitlines()):
                if program == "chaosmc" and main(arguments):
                    raise RuntimeError(f"chaosmc {shlex.join(arguments)} failed")
    return printed.getvalue()
