"""Markers from a table of events, such as a BIDS events.tsv."""

import logging
from itertools import filterfalse
from pathlib import Path

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.options import Reading
from bci_stream.recordings.cells import is_missing, time_of_day
from bci_stream.recordings.table import Table
from bci_stream.sources import roles
from bci_stream.sources.columns import HandOf, Tally, choice_note, expected_cues
from bci_stream.sources.lazy import Stamps
from bci_stream.sources.rates import unix_unit
from bci_stream.sources.recording import Marker

log = logging.getLogger(__name__)

_DAY_SECONDS = 86_400


def read_events(path: Path, stamps: Stamps, began: float | None, reading: Reading) -> list[Marker]:
    """The table's events on the clock of the recording's `stamps`, which `began` at this time of day (s)."""
    table, wanted = Table(path), reading.marker_column
    onset = _onset_column(table)
    table.require([onset])
    values = (
        table.texts(roles.find_column(path, table.names, wanted))
        if wanted
        else _values(table, expected_cues(reading))
    )
    times = (
        _clock_times(table, onset, stamps, began) if table.is_clock(onset) else _times(table, onset, stamps)
    )
    events = [
        Marker(float(time), table.spelt(value))
        for time, value in zip(times, values, strict=True)
        if not is_missing(value)
    ]
    placed = [event for event in events if np.isfinite(event.time)]
    if len(placed) < len(events):
        log.warning("%s: left out %d events with no onset in the recording.", path, len(events) - len(placed))
    return placed


def _onset_column(table: Table) -> int:
    for fits in (
        lambda name: roles.plain(name).startswith("onset"),
        roles.is_time_name,
        lambda name: roles.plain(name) == "sample",
    ):
        for column, name in enumerate(table.names):
            if fits(name):
                return column
    raise InputError(
        f"{table.path} has no 'onset' column. A table of events needs the headings onset (seconds from the "
        "first sample) and trial_type."
    )


def _values(table: Table, hand_of: HandOf) -> list[str]:
    """The cells of the column of cues. One whose heading says so goes before one that only looks so."""
    names = [roles.plain(name) for name in table.names]
    headed = [
        names.index(name) for name in ("trialtype", "value", "description", "type", "code") if name in names
    ]
    headed += [column for column, name in enumerate(names) if roles.is_marker_name(name)]
    worded = [
        column
        for column, name in enumerate(names)
        if not (table.is_numeric(column) or table.is_clock(column) or "file" in name)
    ]
    cells = {column: [table.spelt(cell) for cell in table.texts(column)] for column in headed + worded}
    tallies = {
        column: Tally(table.names[column] or str(column + 1), hand_of).add(filterfalse(is_missing, values))
        for column, values in cells.items()
    }
    filled = [column for column in headed if tallies[column].values]
    cueing = [column for column in filled if tallies[column].hands] + [
        column
        for column in worded
        if tallies[column].hands
        and not roles.is_response_name(names[column])
        and (not filled or _refines(cells[column], cells[filled[0]], hand_of))
    ]
    if not cueing and (hot := _one_hot(table, hand_of)):
        return hot
    if not cueing and not filled:
        raise InputError(
            f"{table.path} has no filled 'trial_type' or 'value' column. Name the one that holds the cues "
            f"with --marker-column: {', '.join(table.names)[:600]}."
        )
    taken = (cueing or filled)[0]
    if note := choice_note(tallies[taken], tallies.values()):
        log.warning("%s: %s", table.path, note)
    return cells[taken]


def _refines(hands: list[str], kinds: list[str], hand_of: HandOf) -> bool:
    """Whether a column of hands agrees with the trial types: they have one type, or one for each hand."""
    pairs = {(hand_of(hand), kind) for hand, kind in zip(hands, kinds, strict=True) if hand_of(hand)}
    return len(pairs) == len({hand for hand, _ in pairs})


def _one_hot(table: Table, hand_of: HandOf) -> list[str]:
    """Where the cues are headings, such as `left` and `right`, the heading of each row's filled column."""
    lines = {name: table.texts(column) for column, name in enumerate(table.names) if hand_of(name)}
    if len({*map(hand_of, lines)}) < 2:
        return []
    return [
        next((name for name, cells in lines.items() if _is_on(table.spelt(cells[row]))), "")
        for row in range(len(table))
    ]


def _is_on(cell: str) -> bool:
    return not is_missing(cell) and cell.lower() not in ("0", "false", "no")


def _clock_times(table: Table, column: int, stamps: Stamps, began: float | None) -> Floats:
    """Onsets given as times of day. MNE writes these, and counts from midnight if a recording has no date."""
    clock = np.array([time_of_day(cell) for cell in table.texts(column)], float)
    starts = [0.0] if began is None else [began, 0.0]
    starts += [stamps.first] * (
        unix_unit(stamps[len(stamps) // 2 : len(stamps) // 2 + 1]) == 1 or began is None
    )
    span = np.ptp(stamps.limits())
    readings = [(clock - start + 1) % _DAY_SECONDS - 1 for start in starts]
    seconds = max(readings, key=lambda times: (times <= span).sum())
    if not (seconds <= span).any():
        raise InputError(
            f"{table.path} gives its onsets as times of day, and none of them is known to fall within the "
            "recording. Give them in seconds from the first sample."
        )
    return seconds + stamps.first


def _times(table: Table, column: int, stamps: Stamps) -> Floats:
    name, values = table.names[column], table.numbers([column])[:, 0]
    if roles.plain(name) == "sample":
        below = np.floor(np.nan_to_num(values))
        rows = np.unique(np.clip([below, below + 1], 0, len(stamps) - 1)).astype(int)
        return np.interp(values, rows, stamps.at(rows), left=-np.inf, right=np.inf)
    unit = roles.time_unit(name) or roles.time_unit(table.units[column])
    seconds = values * (unit or unix_unit(values) or 1.0)
    # An onset counts from the first sample; any other time may be on the recording's own clock.
    first, last = stamps.first, stamps.limits()[1]
    inside = [((first <= times) & (times <= last)).sum() for times in (seconds + first, seconds)]
    return seconds if roles.is_time_name(name) and inside[1] >= inside[0] else seconds + first
