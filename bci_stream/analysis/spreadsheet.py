"""Tables for a spreadsheet, in which a user's text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NUMBER_OR_DATE = re.compile(r"0\d+|\d+([-/.:eE]\d+)+")  # 007, 1-2 and 1E3 would not come back as typed


def to_csv(rows: Iterable[Iterable[object]]) -> bytes:
    """UTF-8, marked as such only where Excel needs it. NaN is an empty cell."""
    out = io.StringIO()
    csv.writer(out, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_cell, row) for row in rows)
    text = out.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")


def _cell(value: object) -> object:
    if isinstance(value, str) and (_FORMULA.match(value) or _NUMBER_OR_DATE.fullmatch(value)):
        return f"'{value}"
    if isinstance(value, float):
        return "" if math.isnan(value) else float(f"{value:.6g}")
    return value
