"""Text as rows of cells, whatever separates them."""

import csv
import re
from collections.abc import Iterator, Sequence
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


def filled_lines(text: str) -> Iterator[Line]:
    """The lines that hold something. A quoted cell that spans lines is joined."""
    lines = text.split("\n")
    index = 0
    while index < len(lines):
        line, start = lines[index], index
        if line.count('"') % 2 and re.search(r'(^|[,;\t|] *)"[^"]*$', line[-1000:]):
            following = range(index + 1, min(index + _MAX_LINES_IN_CELL, len(lines)))
            index = next((i for i in following if lines[i].count('"') % 2), index)
            line = " ".join(lines[start : index + 1])
        index += 1
        if not (_BLANK.fullmatch(line) or _RULE.fullmatch(line[:200])):
            yield Line(start + 1, line)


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
