"""A delimited text file as named columns, whatever its separator, decimal mark and surroundings."""

import logging
import re
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError, about
from bci_stream.recordings.cells import clean, decimal_mark, is_missing, is_number, number, time_of_day
from bci_stream.recordings.headings import Outline
from bci_stream.recordings.lines import Lines
from bci_stream.recordings.rows import COMMENT, Line, filled_lines, find_separator, split
from bci_stream.recordings.text import read_lines
from bci_stream.sources.markers import normalise

log = logging.getLogger(__name__)

_SAMPLE_ROWS = 200


class Table:
    """Rows stay text until columns are asked for, so a long recording is never held as cells.

    `names` has "" for a column without a heading, `units` the row under the headings if there is one, and
    `notes` the comments and titles above the data.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        comments: list[Line] = []
        self._rows = Lines(_without_comments(path, comments), path.name)
        if not self._rows:
            raise InputError(f"{path} holds no rows of data. Check that it is the right file.")
        self._separator = find_separator(self._sample_lines())
        outline = Outline(self._sample_lines(), self._separator)
        first = outline.first_data_row(self._rows)
        if first is None:
            raise InputError(f"{path} holds no rows of numbers. Check that it is the right file.")
        start = self._rows[first].number
        earlier = [*islice(self._rows, first), *takewhile(lambda line: line.number < start, comments)]
        above = [line.text for line in sorted(earlier)]
        self._rows.begin_at(start, set(above))  # where files were joined, headings come again
        self.notes = "\n".join(above)
        with about(path):
            self.names, self.units = outline.headings(above, self._sample)

    def __len__(self) -> int:
        return len(self._rows)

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
        return list(islice(self.cells(column), count))

    def cells(self, column: int) -> Iterator[str]:
        cleaned = lru_cache(_SAMPLE_ROWS)(clean)  # so equal cells share their memory
        for _, lines in self._rows.blocks():
            for line in lines:
                row = split(line, self._separator)
                yield cleaned(row[column]) if column < len(row) else ""

    def spelt(self, cell: str) -> str:
        """A number in one spelling, so that "2", "2.0" and "2,0" are one marker; any other cell as it is."""
        value = number(cell, self.decimal) if is_number(cell) else None
        return cell if value is None else normalise(value)

    def numbers(self, columns: Sequence[int]) -> Floats:
        """(rows, columns), with NaN for a missing value."""
        return np.concatenate(list(self.number_blocks(columns)))

    def number_blocks(self, columns: Sequence[int]) -> Iterator[Floats]:
        """The `numbers`, some rows at a time."""
        return (self._numbers(*block, columns) for block in self._rows.blocks())

    def _numbers(self, line_numbers: list[int], texts: list[str], columns: Sequence[int]) -> Floats:
        if self.decimal == "." or self._separator != ",":
            swap = str.maketrans(".," if self.decimal == "," else "", ",." if self.decimal == "," else "")
            lines = (line.translate(swap) if swap else line for line in texts)
            separator = None if self._separator == " " else self._separator
            try:
                values = np.loadtxt(
                    lines, delimiter=separator, usecols=columns, comments=None, quotechar='"', ndmin=2
                )
                if len(values) == len(texts):
                    return values
            except ValueError:
                pass  # cell by cell, to read other spellings and to name the one that is wrong
        values = np.empty((len(texts), len(columns)))
        for i, (line_number, line) in enumerate(zip(line_numbers, texts, strict=True)):
            row = split(line, self._separator) + [""] * len(self.names)
            values[i] = [self._number(clean(row[column]), line_number, column) for column in columns]
        return values

    def require(self, columns: Sequence[int]) -> None:
        """Check that every row reaches these columns. A cut-off last row, or a footer, is left out."""
        shortest = max(min(map(len, self._sample[:-1]), default=0), max(columns) + 1)
        end = None
        while len(self) > 1 and not self._is_whole(self._rows[-1].text, columns, shortest):
            end, _ = self._rows.pop()
        if end:
            log.warning("%s is cut off or holds no data from line %d on; that is left out.", self.path, end)
        last = max(columns)
        for line_number, line in self._rows:
            row = split(line, self._separator)
            if len(row) <= last or any(map(clean, row[len(self.names) :])):
                raise InputError(
                    f"{self.path}, line {line_number}: {len(row)} values where there are {len(self.names)} "
                    "columns. Mend or delete that line."
                )

    def _is_whole(self, line: str, columns: Sequence[int], shortest: int) -> bool:
        row = [clean(cell) for cell in split(line, self._separator)]
        if len(row) < shortest or re.fullmatch(r"(grand )?total|sum|mean|average", row[0].lower()):
            return False
        return any(is_number(row[column]) or time_of_day(row[column]) is not None for column in columns)

    def _number(self, cell: str, line_number: int, column: int) -> float:
        value = number(cell, self.decimal)
        if value is None:
            raise InputError(
                f"{self.path}, line {line_number}, column {self.names[column] or column + 1}: "
                f"{cell[:40]!r} is not a number (the decimal mark is {self.decimal!r}). "
                "Correct it, or leave the cell empty."
            )
        return value

    def _sample_lines(self) -> list[str]:
        return [self._rows[row].text for row in range(0, len(self), max(len(self) // _SAMPLE_ROWS, 1))]

    @cached_property
    def _sample(self) -> list[list[str]]:
        return [[clean(cell) for cell in split(line, self._separator)] for line in self._sample_lines()]

    @cached_property
    def decimal(self) -> str:
        mark = decimal_mark(cell for row in self._sample for cell in row)
        if mark is None:
            mark = "." if self._separator == "," else ","
            log.warning(
                "%s: numbers like 1,234 are ambiguous; taking %r as the decimal mark.", self.path, mark
            )
        return mark


def _without_comments(path: Path, comments: list[Line]) -> Iterator[Line]:
    """The filled lines of a file. Its comments are added to `comments` instead."""
    for line in filled_lines(read_lines(path)):
        if COMMENT.match(line.text):
            comments.append(line)
        else:
            yield line
