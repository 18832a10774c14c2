"""Read starts from a .npy file or a table of text, as people and spreadsheets save them."""

import codecs
import csv
import re
import unicodedata
from pathlib import Path

import numpy as np

from .._types import Array

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BEGINS_LIKE_A_NUMBER = re.compile(r"[-+]?[.,]?\d|nan$|[-+]?inf", re.IGNORECASE)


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
    rows: list[list[float]] = []
    for number, line in enumerate(text.splitlines(), 1):
        line = line.partition("#")[0]
        delimiter = next((mark for mark in ";\t,|" if mark in line), " ")
        try:
            cells = [
                cell.strip()
                for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            ]
            while cells and not cells[-1]:
                cells.pop()
            if not cells or not (rows or any(map(_BEGINS_LIKE_A_NUMBER.match, cells))):
                continue  # an empty line, or a heading
            # Beside semicolons or tabs, a comma can only be a decimal one.
            rows.append([float(cell.replace(",", ".")) for cell in cells])
        except (ValueError, csv.Error):
            raise ValueError(
                f"{name}, line {number}: expected numbers, found {line.strip()[:60]!r}"
            ) from None
        if len(rows[-1]) != len(rows[0]):
            raise ValueError(
                f"{name}, line {number}: {len(rows[-1])} value(s), "
                f"where earlier rows have {len(rows[0])}"
            )
    if not rows:
        raise ValueError(f"{name} holds no numbers")
    return np.array(rows)
