"""A delimited text file as named columns, whatever its separator, decimal mark and surroundings."""

import csv
import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.recordings.cells import clean, decimal_mark, is_missing, is_number, number, time_of_day
from bci_stream.recordings.markers import normalise
from bci_stream.recordings.text import read_text

log = logging.getLogger(__name__)

_SEPARATORS = "\t;|, "  # the comma comes late because it may be a decimal mark
_BLANK = re.compile(r'[\s,;|"]*')
_RULE = re.compile(r"[\s|:+]*[-=]{3}[-=\s|:+,;]*")
_COMMENT = re.compile(r'\s*"?(%|//|#(?![A-Z/0]{3,6}[!?]|N/A))')  # not a spreadsheet's #DIV/0!
_SAMPLE_ROWS = 200
_MAX_LINES_IN_CELL = 5


class Table:
    """Rows stay text until columns are asked for, so a long recording is never held as cells.

    `names` has "" for a column without a heading, `units` the row under the headings if there is one, and
    `notes` the comments and titles above the data.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        lines = list(_lines(read_text(path)))
        self._rows = [row for row in lines if not _COMMENT.match(row[1])]
        if not self._rows:
            raise InputError(f"{path} holds no rows of data. Check that it is the right file.")
        self._separator = self._find_separator()
        width = Counter(len(_trimmed(self.split(line))) for line in self._sample_lines()).most_common(1)[0][0]
        first = self._first_data_row(width)
        above = [line for line_number, line in lines[:1000] if line_number < self._rows[first][0]]
        self.notes = "\n".join(above)
        repeated = set(above)  # where files were joined, headings come again
        self._rows = [row for row in self._rows[first:] if row[1] not in repeated]
        if not self._rows:
            raise InputError(f"{path} holds headings but no rows of data. Check that it is the right file.")
        self.names, self.units = self._headings(above, width)

    def __len__(self) -> int:
        return len(self._rows)

    def split(self, line: str) -> list[str]:
        return _split(line, self._separator)

    def sample(self, column: int) -> list[str]:
        """The filled cells of a column in rows spread over the file."""
        return [row[column] for row in self._sample if column < len(row) and not is_missing(row[column])]

    def head(self, column: int) -> list[str]:
        """A column's cells in the first rows."""
        return self.texts(column, _SAMPLE_ROWS)

    def is_numeric(self, column: int) -> bool:
        cells = self.sample(column)
        return sum(map(is_number, cells)) > len(cells) / 2

    def is_clock(self, column: int) -> bool:
        cells = self.sample(column)
        return sum(time_of_day(cell) is not None for cell in cells) > len(cells) / 2

    def texts(self, column: int, count: int | None = None) -> list[str]:
        rows = (self.split(line) for _, line in self._rows[:count])
        return [clean(row[column]) if column < len(row) else "" for row in rows]

    def spelt(self, cell: str) -> str:
        """A number in one spelling, so that "2", "2.0" and "2,0" are one marker; any other cell as it is."""
        value = number(cell, self.decimal) if is_number(cell) else None
        return cell if value is None else normalise(value)

    def numbers(self, columns: Sequence[int]) -> Floats:
        """(rows, columns), with NaN for a missing value."""
        if self.decimal == "." or self._separator != ",":
            swap = str.maketrans(".," if self.decimal == "," else "", ",." if self.decimal == "," else "")
            lines = (line.translate(swap) if swap else line for _, line in self._rows)
            separator = None if self._separator == " " else self._separator
            try:
                values = np.loadtxt(
                    lines, delimiter=separator, usecols=columns, comments=None, quotechar='"', ndmin=2
                )
                if len(values) == len(self):
                    return values
            except ValueError:
                pass  # cell by cell, to read other spellings and to name the one that is wrong
        values = np.empty((len(self), len(columns)))
        for i, (line_number, line) in enumerate(self._rows):
            row = self.split(line) + [""] * len(self.names)
            values[i] = [self._number(clean(row[column]), line_number, column) for column in columns]
        return values

    def require(self, columns: Sequence[int]) -> None:
        """Check that every row reaches these columns. A cut-off last row, or a footer, is left out."""
        shortest = max(min(map(len, self._sample[:-1]), default=0), max(columns) + 1)
        end = None
        while len(self) > 1 and not self._is_whole(self._rows[-1][1], columns, shortest):
            end, _ = self._rows.pop()
        if end:
            log.warning("%s is cut off or holds no data from line %d on; that is left out.", self.path, end)
        for line_number, line in self._rows:
            row = self.split(line)
            if len(row) <= max(columns) or any(map(clean, row[len(self.names) :])):
                raise InputError(
                    f"{self.path}, line {line_number}: {len(row)} values where there are {len(self.names)} "
                    "columns. Mend or delete that line."
                )

    def _is_whole(self, line: str, columns: Sequence[int], shortest: int) -> bool:
        row = [clean(cell) for cell in self.split(line)]
        if len(row) < shortest or re.fullmatch(r"(grand )?total|sum|mean|average", row[0].lower()):
            return False
        return any(is_number(row[column]) or time_of_day(row[column]) is not None for column in columns)

    def _number(self, cell: str, line_number: int, column: int) -> float:
        value = number(cell, self.decimal)
        if value is None:
            raise InputError(
                f"{self.path}, line {line_number}, column {self.names[column] or column + 1}: {cell[:40]!r} is "
                f"not a number (the decimal mark is {self.decimal!r}). Correct it, or leave the cell empty."
            )
        return value

    def _sample_lines(self) -> list[str]:
        return [line for _, line in self._rows[:: max(len(self._rows) // _SAMPLE_ROWS, 1)]]

    @cached_property
    def _sample(self) -> list[list[str]]:
        return [[clean(cell) for cell in self.split(line)] for line in self._sample_lines()]

    @cached_property
    def decimal(self) -> str:
        mark = decimal_mark(cell for row in self._sample for cell in row)
        if mark is None:
            mark = "." if self._separator == "," else ","
            log.warning(
                "%s: numbers like 1,234 are ambiguous; taking %r as the decimal mark.", self.path, mark
            )
        return mark

    def _find_separator(self) -> str:
        """The first that splits most lines; spaces go before commas that are all decimal marks."""
        lines = self._sample_lines()
        spaced = sum(bool(re.fullmatch(r"(\s*-?\d+(,\d+)?(?!\S)){2,}\s*", line[:999])) for line in lines)
        if spaced > len(lines) / 2 and not any("\t" in line for line in lines):
            return " "
        splits = (
            s
            for s in _SEPARATORS
            if sum(len(_trimmed(_split(line, s))) > 1 for line in lines) >= len(lines) / 2
        )
        return next(splits, ";")

    def _first_data_row(self, width: int) -> int:
        first = next((i for i, (_, line) in enumerate(self._rows) if self._is_data(line, width)), None)
        if first is None:
            raise InputError(f"{self.path} holds no rows of numbers. Check that it is the right file.")
        *above, row = (_trimmed(self.split(line)) for _, line in self._rows[max(first - 2, 0) : first + 1])
        numbers = [sum(is_number(clean(cell)) for cell in cells) for cells in above if len(cells) >= width]
        if len(numbers) == 2 and numbers[0] == 0 and numbers[1] >= max(self._usual_values / 2, 1):
            return first - 1  # under the headings, a row with a faulty cell
        if not numbers and _numbers_its_columns(row) and first + 1 < len(self._rows):
            return first + 1
        return first

    def _is_data(self, line: str, width: int) -> bool:
        cells = [clean(cell) for cell in _trimmed(self.split(line))]
        filled = [cell for cell in cells if not is_missing(cell)]
        values = [is_number(cell) or time_of_day(cell) is not None for cell in filled]
        if not any(values) or len(cells) <= width / 2:
            return False
        return sum(values) >= self._usual_values * 0.75 or all(values)

    @cached_property
    def _usual_values(self) -> float:
        rows = [self.split(line) for line in self._sample_lines()[-20:]]
        return float(np.median([sum(is_number(clean(cell)) for cell in row) for row in rows]))

    def _headings(self, above: list[str], width: int) -> tuple[list[str], list[str]]:
        while len(above) > 1 and _COMMENT.match(above[-1]) and len(self.split(above[-1])) < width - 1:
            above = above[:-1]  # a remark between the headings and the data
        rows = [
            [clean(cell) for cell in self.split(_COMMENT.sub("", line, 1).lstrip(" "))] for line in above[-2:]
        ]
        units: list[str] = []
        if len(rows) == 2 and all(_UNIT.fullmatch(cell) for cell in rows[1]):
            units = [cell.strip("[]()") for cell in rows.pop()]
        names = _trimmed(rows[-1]) if rows else []
        longest = max(len(_trimmed(row)) for row in self._sample)
        is_comment = bool(above) and not units and bool(_COMMENT.match(above[-1]))
        if (
            len(names) < width - 1
            or (len(names) < 2 <= width)
            or (is_comment and len(names) not in (width, longest))
        ):
            names = []
        elif len(names) == width - 1 and [row[0] for row in self._sample[:1]] == ["1"]:
            names = ["", *names]  # R gives its row numbers no heading
        count = max(len(names), width) if names else longest
        return (names + [""] * count)[:count], (units + [""] * count)[:count]


_UNIT = re.compile(r"[\[(]?([mnuµμ]?[vs]|sec|seconds|(micro|milli)?volts?|g|hz|-|)[\])]?", re.IGNORECASE)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines that hold something. A quoted cell that spans lines is joined."""
    lines = text.split("\n")
    index = 0
    while index < len(lines):
        line, start = lines[index], index
        if line.count('"') % 2 and re.search(r'(^|[,;\t|] *)"[^"]*$', line[-1000:]):
            following = range(index + 1, min(index + _MAX_LINES_IN_CELL, len(lines)))
            index = next((i for i in following if lines[i].count('"') % 2), index)
            line = " ".join(lines[start : index + 1])
        index += 1
        if not (_BLANK.fullmatch(line) or _RULE.fullmatch(line[:200]) or line.lower().startswith("sep=")):
            yield start + 1, line


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:
        try:
            line = line.strip() if separator == " " else line
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(None if separator == " " else separator)


def _trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell.strip()), default=0)]


def _numbers_its_columns(cells: list[str]) -> bool:
    """pandas heads unnamed columns 0, 1, 2, ..., and some caps number their electrodes."""
    filled = [cell for cell in map(clean, cells) if is_number(cell)]
    return len(filled) > 2 and any(filled == [str(i + start) for i in range(len(filled))] for start in (0, 1))
