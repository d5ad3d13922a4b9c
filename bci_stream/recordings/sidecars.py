"""The tables that BIDS keeps beside a recording."""

import os
import re
from dataclasses import replace
from pathlib import Path

from bci_stream.errors import InputError
from bci_stream.recordings.cells import clean, is_missing
from bci_stream.recordings.rows import filled_lines, find_separator, split
from bci_stream.recordings.text import read_lines
from bci_stream.sources.contents import Contents
from bci_stream.sources.montage import canonical


def table_beside(path: Path, kind: str) -> Path | None:
    """X_KIND.tsv for X_eeg.edf or for X.edf, where KIND is "events" or "channels"."""
    stem = re.sub(r"(_i?eeg)?\.\w+(\.gz)?$", "", path.name, flags=re.IGNORECASE)
    table = path.with_name(f"{stem}_{kind}.tsv")
    return table if os.path.isfile(table) else None


def with_channel_table(path: Path, contents: Contents) -> Contents:
    """Add the types and the `status` of the recording's channels.tsv, if it has one."""
    if not (table := table_beside(path, "channels") or _inherited(path)):
        return contents
    described = {canonical(row["name"]).lower(): row for row in _rows(table)}
    rows = [described.get(canonical(label).lower(), {}) for label in contents.channels]
    own = contents.types or [""] * len(rows)
    bads = [
        label
        for label, row in zip(contents.channels, rows, strict=True)
        if row.get("status", "").lower() == "bad"
    ]
    types = [row.get("type", kind) for row, kind in zip(rows, own, strict=True)]
    return replace(contents, types=types, bads=[*contents.bads, *bads])


def _inherited(path: Path) -> Path | None:
    """A table in the same folder for several runs, whose name has only some of the recording's parts."""
    parts = set(path.name.split("_")[:-1])
    tables = [
        each for each in path.parent.glob("sub-*_channels.tsv") if parts >= {*each.name.split("_")[:-1]}
    ]
    return max(tables, key=lambda table: len(table.name), default=None)


def _rows(table: Path) -> list[dict[str, str]]:
    """The filled cells of each named channel, by heading."""
    lines = [line.text for line in filled_lines(read_lines(table))]
    separator = find_separator(lines)
    rows = [[clean(cell) for cell in split(line, separator)] for line in lines]
    for number, row in enumerate(rows):
        if "name" in (headings := [cell.lower() for cell in row]):
            cells = (zip(headings, below, strict=False) for below in rows[number + 1 :])
            filled = ({heading: cell for heading, cell in pairs if not is_missing(cell)} for pairs in cells)
            return [channel for channel in filled if "name" in channel]
    raise InputError(
        f"{table} has no 'name' column. Give it the headings name, type and status, or remove it."
    )
