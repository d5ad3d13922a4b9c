"""Where the data of a table begins, and which of the lines above it names the columns."""

import re
from collections import Counter
from collections.abc import Sequence
from statistics import median

from bci_stream.errors import InputError
from bci_stream.recordings.cells import clean, is_missing, is_number, time_of_day
from bci_stream.recordings.lines import Lines
from bci_stream.recordings.rows import COMMENT, split, trimmed
from bci_stream.sources.montage import is_electrode

_UNIT = re.compile(r"[\[(]?([mnuµμ]?[vs]|sec|seconds|(micro|milli)?volts?|g|hz|-|)[\])]?", re.IGNORECASE)


class Outline:
    """What a usual row looks like, judged by a `sample` of lines spread over the file."""

    def __init__(self, sample: Sequence[str], separator: str) -> None:
        self._separator = separator
        rows = [self._cells(line) for line in sample]
        self._width = Counter(len(trimmed(row)) for row in rows).most_common(1)[0][0]
        self._numbers = median(sum(map(is_number, row)) for row in rows[-20:])

    def first_data_row(self, lines: Lines) -> int | None:
        first = next((i for i, line in enumerate(lines) if self._is_data(self._cells(line.text))), None)
        if first is None:
            return None
        *above, row = (self._cells(lines[index].text) for index in range(max(first - 2, 0), first + 1))
        numbers = [sum(map(is_number, cells)) for cells in above if len(trimmed(cells)) >= self._width]
        if not numbers and _numbers_its_columns(row) and first + 1 < len(lines):
            return first + 1
        if len(numbers) == 2 and numbers[0] == 0 and numbers[1] >= max(self._numbers / 2, 1):
            return first - 1  # under the headings, a row with a faulty cell
        while first and _lacks_values(self._cells(lines[first - 1].text), row):
            first -= 1
        return first

    def headings(self, above: list[str], sample: list[list[str]]) -> tuple[list[str], list[str]]:
        """Each column's name and unit, or "", from the lines `above` the data and a `sample` of its rows."""
        width, longest = self._width, max(len(trimmed(row)) for row in sample)
        while len(above) > 1 and COMMENT.match(above[-1]) and len(self._cells(above[-1])) < width - 1:
            above = above[:-1]  # a remark between the headings and the data
        rows = [self._cells(COMMENT.sub("", line, 1).lstrip(" ")) for line in above[-2:]]
        units: list[str] = []
        if len(rows) == 2 and all(_UNIT.fullmatch(cell) for cell in rows[1]):
            units = [cell.strip("[]()") for cell in rows.pop()]
        names = trimmed(rows[-1]) if rows else []
        is_comment = bool(above) and not units and bool(COMMENT.match(above[-1]))
        is_title = len(names) < width - 1 or len(names) < 2 <= width
        if is_title and not is_comment and sum(map(is_electrode, names)) > 1:
            raise InputError(
                f"it has {len(names)} headings for {width} columns. Give each column a heading, and do not "
                "use the comma both between values and within them."
            )
        if is_title or (is_comment and len(names) not in (width, longest)):
            names = []
        elif len(names) == width - 1 and sample[0][0] == "1":
            names = ["", *names]  # R gives its row numbers no heading
        count = max(len(names), width) if names else longest
        return (names + [""] * count)[:count], (units + [""] * count)[:count]

    def _cells(self, line: str) -> list[str]:
        return [clean(cell) for cell in split(line, self._separator)]

    def _is_data(self, cells: list[str]) -> bool:
        values = [_is_value(cell) for cell in cells if not is_missing(cell)]
        if not any(values) or len(trimmed(cells)) <= self._width / 2:
            return False
        return sum(values) >= self._numbers * 0.75 or all(values)


def _is_value(cell: str) -> bool:
    return is_number(cell) or time_of_day(cell) is not None


def _lacks_values(cells: list[str], data: list[str]) -> bool:
    """Whether a row is like the row of `data`, but for values that are missing."""
    if len(cells) < len(trimmed(data)) or all(map(_UNIT.fullmatch, cells)):
        return False
    pairs = zip(cells, data, strict=False)
    return all(is_missing(cell) or _is_value(cell) for cell, below in pairs if _is_value(below))


def _numbers_its_columns(cells: list[str]) -> bool:
    """pandas heads unnamed columns 0, 1, 2, ..., and some caps number their electrodes."""
    filled = [cell for cell in cells if is_number(cell)]
    return len(filled) > 2 and any(filled == [str(i + start) for i in range(len(filled))] for start in (0, 1))
