"""Numbers and clock times as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

_MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—", "?"})
_DECORATION = str.maketrans({"−": "-", "–": "-", **dict.fromkeys(" '’")})
_CLOCK = re.compile(
    r"(?:[\w./, -]{6,20}?[ T_])?(?:(\d{1,2}):)?(\d{1,2}):(\d\d(?:[.,]\d+)?)"
    r" ?([ap]m)? ?(?:z|utc|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_OTHER_MARK = {".": ",", ",": "."}


def clean(cell: str) -> str:
    """A cell without padding, invisible or full-width characters, or a spreadsheet's ="..." wrapping."""
    cell = unicodedata.normalize("NFKC", cell).replace("\u200b", "").strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def number(cell: str, decimal: str) -> float | None:
    """A cell's value, given its decimal mark: NaN where it is missing, None where it is no number."""
    if is_missing(cell):
        return math.nan
    text = cell.translate(_DECORATION)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    whole, mark, fraction = text.partition(decimal)
    thousands = _OTHER_MARK[decimal]
    if (
        "_" in text
        or thousands in fraction
        or (thousands in whole and not _GROUPED[thousands].fullmatch(whole))
    ):
        return None
    try:
        return float(whole.replace(thousands, "") + ("." if mark else "") + fraction)
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    return not is_missing(cell) and (number(cell, ".") is not None or number(cell, ",") is not None)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark under which most cells are numbers; None where "1,234" is all there is to go by."""
    marked = [cell for cell in cells if ("," in cell or "." in cell) and is_number(cell)]
    points, commas = (sum(number(cell, mark) is not None for cell in marked) for mark in ".,")
    if points != commas:
        return "." if points > commas else ","
    return None if any("," in cell for cell in marked) else "."


def time_of_day(cell: str) -> float | None:
    """Seconds since midnight, from a time with or without a date. The date, often ambiguous, is unused."""
    clock = _CLOCK.fullmatch(cell)
    if not clock:
        return None
    hours = int(clock[1] or 0)
    if clock[4]:
        hours = hours % 12 + (12 if clock[4].lower() == "pm" else 0)
    return hours * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
