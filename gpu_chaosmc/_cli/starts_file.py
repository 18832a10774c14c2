"""Read starts from a .npy file or a table of text, as people and spreadsheets save them."""

import codecs
import csv
import re
import unicodedata
from pathlib import Path

import numpy as np

from .._base.types import Array

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A spreadsheet's #DIV/0! or #N/A stands for a value, and is neither a comment nor a heading.
_BEGINS_LIKE_A_VALUE = re.compile(r"[-+]?[.,]?\d|n/?an?$|[-+]?inf|#", re.IGNORECASE)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*")


def read_starts(name: str) -> Array:
    path = Path(name).expanduser()
    if not path.exists():
        raise ValueError(
            f"--initial must be invariant, uniform or a file, and there is no file {name}"
        )
    content = path.read_bytes()
    if content.startswith(b"\x93NUMPY"):
        try:
            return np.load(path, allow_pickle=False)
        except Exception as error:  # a damaged header fails in many ways
            raise ValueError(f"{name} is not a readable .npy array ({error})") from None
    encoding = next(
        (found for mark, found in _MARKS.items() if content.startswith(mark)), "utf-8-sig"
    )
    text = content.decode(encoding, errors="replace")
    if "\0" in text:
        raise ValueError(f"{name} is neither a .npy array nor text; save it as UTF-8")
    return _table(unicodedata.normalize("NFKC", text).replace("−", "-"), name)


def _table(text: str, name: str) -> Array:
    heading: list[str] = []
    rows: list[list[float]] = []
    for number, line in enumerate(text.splitlines(), 1):
        where = f"{name}, line {number}"
        try:
            cells = _cells(_COMMENT.sub("", line))
            if not cells:
                continue
            if not (rows or any(map(_BEGINS_LIKE_A_VALUE.match, cells))):
                heading = [cell.lower() for cell in cells]
                continue
            # Beside semicolons or tabs, a comma can only be a decimal one.
            rows.append([float(cell.replace(",", ".")) for cell in cells])
        except (ValueError, csv.Error):
            raise ValueError(f"{where}: expected numbers, found {line.strip()[:60]!r}") from None
        if len(cells) != len(rows[0]):
            raise ValueError(
                f"{where}: {len(cells)} value(s), but earlier rows have {len(rows[0])}"
            )
    if not rows:
        raise ValueError(f"{name} holds no numbers")
    return np.array(rows)[:, _column_order(heading, len(rows[0]))]


def _cells(line: str) -> list[str]:
    delimiter = next((mark for mark in ";\t,|" if mark in line), " ")
    reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    cells = [cell.strip() for cell in next(reader)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _column_order(heading: list[str], width: int) -> list[int]:
    """By the heading if it names the coordinates, and else as they stand."""
    for names in list("xyz")[:width], [f"x{c + 1}" for c in range(width)]:
        if len(heading) == width and sorted(heading) == sorted(names):
            return [heading.index(name) for name in names]
    return list(range(width))
