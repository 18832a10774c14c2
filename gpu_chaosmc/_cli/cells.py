"""What one cell of a table holds: a number in some program's notation, or a name."""

import re

from .._expr.frontend.parse import parse_number

_DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)"
# Fortran's D and Q, Mathematica's *^ after its mark of precision, and Fortran's three bare digits.
_NUMBER = re.compile(
    rf"({_DECIMAL})(?:`+[\d.]*)?(?:(?:[edq]|\*\^|(?=[-+]\d{{3}}$))([-+]?\d+))?", re.I
)
_FRACTION = re.compile(rf"{_DECIMAL}\s*/\s*{_DECIMAL}")
_HAS_CONSTANT = re.compile(r"pi\b|π|sqrt|√", re.I)
_LOOKALIKES = str.maketrans("OoIl", "0011")
_MISSING = re.compile(r"n/?an?|null|none|missing|indeterminate|(complex)?inf(inity)?", re.I)


def read_number(cell: str) -> float | None:
    # A comma is left in a cell only if something else separates the cells.
    text = cell.replace(",", ".")
    if found := _NUMBER.fullmatch(text):
        return float(f"{found[1]}e{found[2] or 0}")
    if not (_FRACTION.fullmatch(text) or _HAS_CONSTANT.search(text)):
        return None  # other formulas are too like dates and ranges
    try:
        return parse_number(text.lower().replace("[", "(").replace("]", ")"))
    except ValueError:
        return None


def is_name(cell: str) -> bool:
    """Whether it could head a column. A missing value cannot, nor a number with a
    mistyped letter."""
    mistyped = len(cell) > 2 and read_number(cell.translate(_LOOKALIKES)) is not None
    begins_like_a_name = re.match(r"[^\W\d]|[(\[=%!]|//", cell) is not None
    return begins_like_a_name and not _MISSING.fullmatch(cell) and (cell.isalpha() or not mistyped)
