"""Read starts from a .npy file or a table of text, as people and their programs save them."""

import codecs
import csv
import itertools
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._base.errors import warn
from .._base.types import Array
from .._problem.starts import coordinate_columns
from .cells import is_name, read_number

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A spreadsheet's #DIV/0! or #N/A stands for a value, and is no comment.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)(.*)")
_HEAD = 1000  # lines, which are always read with care
_INDEX_NAMES = ("", "index", "unnamed: 0")


@dataclass(frozen=True)
class _Line:
    where: str
    cells: list[str]
    comment: str
    text: str


def read_starts(name: str, dimension: int) -> Array:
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
    text = unicodedata.normalize("NFKC", text).replace("−", "-").rstrip("\x1a")
    lines = _without_brackets(text, dimension).rstrip("\r\n").splitlines()
    rest = _plain_numbers(lines[_HEAD - 1 :]) if len(lines) > _HEAD else None
    head = enumerate(lines if rest is None else lines[:_HEAD], 1)
    values, columns = _table(
        [_line(line, f"{name}, line {i}") for i, line in head], name, dimension
    )
    return values if rest is None else np.vstack([values, rest[1:, columns]])


def _plain_numbers(lines: list[str]) -> Array | None:
    """The quick way, for rows that are alike and hold nothing but finite numbers."""
    delimiter = _delimiter(lines[0])
    rows = lines if delimiter in ", " else (line.replace(",", ".") for line in lines)
    try:
        values = np.loadtxt(
            rows, delimiter=delimiter.strip(" ") or None, comments=None, quotechar='"', ndmin=2
        )
    except ValueError:
        return None
    return values if len(values) == len(lines) and np.isfinite(values).all() else None


def _delimiter(line: str) -> str:
    unquoted = re.sub(r'"[^"]*"', "", line)
    return next((mark for mark in ";\t,|" if mark in unquoted), " ")


def _without_brackets(text: str, dimension: int) -> str:
    """Mathematica writes {{a, b}, {c, d}}, and Python the same with square brackets."""
    if not re.match(r"\s*[{\[][\s{\[]*[-+.\dPS]", text):
        return text
    closing = r"\}" if text.lstrip()[0] == "{" else r"\]"
    opening = closing.translate(str.maketrans("}]", "{["))
    rows = [
        " ".join(row.split())
        for row in re.findall(f"{opening}([^{opening}{closing}]*){closing}", text)
    ]
    return (
        re.sub(r",\s*|(?<=[\d.]) (?=[-\d])", "\n", rows[0])
        if dimension == len(rows) == 1
        else "\n".join(rows)
    )


def _line(text: str, where: str) -> _Line:
    comment = _COMMENT.search(text)
    try:
        return _Line(where, _cells(_COMMENT.sub("", text)), comment[1] if comment else "", text)
    except csv.Error:
        raise ValueError(f"{where}: expected numbers, found {text.strip()[:60]!r}") from None


def _cells(line: str) -> list[str]:
    reader = csv.reader([line], delimiter=_delimiter(line), skipinitialspace=True)
    cells = [cell.strip() for cell in next(reader)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_heading(cells: list[str]) -> bool:
    numbered = cells == ["", *map(str, range(len(cells) - 1))]  # by pandas, beside its index
    names = [cell for cell in cells if cell]
    # A heading may hold e or pi among other names.
    return numbered or (
        all(map(is_name, names)) and any(read_number(cell) is None for cell in names)
    )


def _table(lines: list[_Line], name: str, dimension: int) -> tuple[Array, list[int]]:
    """The starts, and the columns that they came from."""
    filled = [i for i, line in enumerate(lines) if line.cells]
    data = list(itertools.dropwhile(lambda i: _is_heading(lines[i].cells), filled))
    if not data:
        raise ValueError(f"{name} holds no numbers")
    rows, before = [lines[i] for i in data], lines[: data[0]]
    headings = [line.cells for line in before if line.cells] or [
        _cells(line.comment) for line in before if line.comment
    ]
    heading = [cell.lower() for cell in headings[-1]] if headings else []
    width = len(rows[0].cells)
    columns = _columns(heading, width, dimension, is_comment=not any(line.cells for line in before))

    values = []
    for row in rows:
        numbers = [read_number(row.cells[c]) if c < len(row.cells) else None for c in columns]
        if len(row.cells) != width and (
            len(columns) == width or len(row.cells) > max(width, len(heading))
        ):
            raise ValueError(
                f"{row.where}: {len(row.cells)} value(s), but earlier rows have {width}"
            )
        if None in numbers:
            raise ValueError(f"{row.where}: expected numbers, found {row.text.strip()[:60]!r}")
        values.append(numbers)
    if len(columns) != dimension:
        raise ValueError(
            f"{name} has {len(columns)} column(s), for {dimension} coordinate(s). "
            "Name those to use "
            "in a heading, as x, y, z or x1, x2, ...; and write decimals with a point"
        )
    if not any(line.cells for line in before):
        _doubt_first_row(rows)
    _doubt_gaps(lines, data, width)
    return np.array(values, dtype=float), columns


def _columns(heading: list[str], width: int, dimension: int, *, is_comment: bool) -> list[int]:
    """By the heading if it names the coordinates, and else as they stand, without an index."""
    if len(heading) == width - 1 == dimension and not is_comment:  # R does not head its row names
        heading = ["", *heading]
    if len(heading) < width or (is_comment and len(heading) > width):
        return list(range(width))
    unnamed = range(width > dimension and heading[0] in _INDEX_NAMES, width)
    return coordinate_columns(heading, dimension) or list(unnamed)


def _doubt_first_row(rows: list[_Line]) -> None:
    first, numbered = rows[0], [str(c) for c in range(len(rows[0].cells))]
    if first.cells == numbered and any("." in cell for row in rows[1:] for cell in row.cells):
        warn(
            f"{first.where}: {first.text.strip()[:60]!r} is read as a start, but may be "
            "the heading that pandas gives unnamed columns. If so, delete it or save with "
            "header=False; if not, "
            "write 0.0 for 0"
        )
    elif all(cell.isalpha() for cell in first.cells):
        warn(f"{first.where}: {first.text.strip()[:60]!r} is read as a start, but may be a heading")


def _doubt_gaps(lines: list[_Line], data: list[int], width: int) -> None:
    """Warn of a blank line that may be a missing start. With one column, an empty cell looks like
    an empty line; with several, it leaves separators."""
    double_spaced = len(data) > 2 and set(np.diff(data)) == {2}
    for i, line in enumerate(lines[data[0] - 1 if data[0] else 0 :], max(data[0] - 1, 0)):
        if line.cells or "#" in line.text:
            continue
        between = data[0] < i < data[-1]
        if '""' in line.text or (
            between and (line.text.strip() or (width == 1 and not double_spaced))
        ):
            warn(f"{line.where} is blank and is skipped; a start may be missing there")
            return
