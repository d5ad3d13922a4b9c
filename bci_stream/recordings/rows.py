"""Text as rows of cells, whatever separates them."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

COMMENT = re.compile(r'\s*"?(%|//|#(?![A-Z/0]{3,6}[!?]|N/A))')  # not a spreadsheet's #DIV/0!

_SEPARATORS = "\t;|, "  # the comma comes late because it may be a decimal mark
_BLANK = re.compile(r'[\s,;|"]*|sep=.*|```\w*', re.IGNORECASE)
_RULE = re.compile(r"[\s|:+]*[-=]{3}[-=\s|:+,;]*")
_SPACED_NUMBERS = re.compile(r"(\s*-?\d+(,\d+)?(?!\S)){2,}\s*")
_MAX_LINES_IN_CELL = 5


class Line(NamedTuple):
    number: int  # from 1, as an editor counts
    text: str


def filled_lines(lines: Iterable[str]) -> Iterator[Line]:
    """The lines that hold something. A quoted cell that spans lines is joined."""
    numbered, ahead = enumerate(lines, 1), deque[tuple[int, str]]()
    while entry := ahead.popleft() if ahead else next(numbered, None):
        number, line = entry
        if line.count('"') % 2 and re.search(r'(^|[,;\t|] *)"[^"]*$', line[-1000:]):
            ahead.extend(islice(numbered, _MAX_LINES_IN_CELL - 1 - len(ahead)))
            more = next((count for count, (_, text) in enumerate(ahead, 1) if text.count('"') % 2), 0)
            line = " ".join([line, *(ahead.popleft()[1] for _ in range(more))])
        if not (_BLANK.fullmatch(line) or _RULE.fullmatch(line[:200])):
            yield Line(number, line)


def find_separator(lines: Sequence[str]) -> str:
    """The first that splits most lines; spaces go before commas that are all decimal marks."""
    spaced = sum(bool(_SPACED_NUMBERS.fullmatch(line[:999])) for line in lines)
    if spaced > len(lines) / 2 and not any("\t" in line for line in lines):
        return " "
    for separator in _SEPARATORS:
        if sum(len(trimmed(split(line, separator))) > 1 for line in lines) >= len(lines) / 2:
            return separator
    return ";"  # one column, perhaps with decimal commas


def split(line: str, separator: str) -> list[str]:
    if '"' in line:
        try:
            line = line.strip() if separator == " " else line
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(None if separator == " " else separator)


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell.strip()), default=0)]
