"""Markers from a table of events, such as a BIDS events.tsv."""

import logging
import os
import re
from pathlib import Path

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.recordings.cells import is_missing
from bci_stream.recordings.table import Table
from bci_stream.sources import roles
from bci_stream.sources.codes import holds_cues
from bci_stream.sources.rates import unix_unit
from bci_stream.sources.recording import Marker

log = logging.getLogger(__name__)


def events_beside(path: Path) -> Path | None:
    """X_events.tsv for X_eeg.edf, as in BIDS, or for X.edf."""
    stem = re.sub(r"(_i?eeg)?\.\w+(\.gz)?$", "", path.name, flags=re.IGNORECASE)
    events = path.with_name(f"{stem}_events.tsv")
    return events if os.path.isfile(events) else None


def read_events(path: Path, stamps: Floats, marker_column: str | None) -> list[Marker]:
    """The table's events on the clock of the recording's `stamps`."""
    table = Table(path)
    onset = _onset_column(table)
    table.require([onset])
    values = table.texts(_value_column(table, marker_column))
    times = _times(table, onset, stamps)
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


def _value_column(table: Table, wanted: str | None) -> int:
    if wanted:
        return roles.find_column(table.path, table.names, wanted)
    names = [roles.plain(name) for name in table.names]
    candidates = [
        names.index(name) for name in ("trialtype", "value", "description", "type", "code") if name in names
    ]
    candidates += [column for column, name in enumerate(names) if roles.is_marker_name(name)]
    filled = [column for column in candidates if not all(map(is_missing, table.texts(column)))]
    text = [
        column for column in range(len(names)) if not table.is_numeric(column) and "file" not in names[column]
    ]
    cueing = [column for column in filled + text if holds_cues(table.texts(column))]
    if not cueing and not filled:
        raise InputError(
            f"{table.path} has no filled 'trial_type' or 'value' column. Name the one that holds the cues "
            f"with --marker-column: {', '.join(table.names)[:600]}."
        )
    return (cueing or filled)[0]


def _times(table: Table, column: int, stamps: Floats) -> Floats:
    name, values = table.names[column], table.numbers([column])[:, 0]
    if roles.plain(name) == "sample":
        return np.interp(values, np.arange(len(stamps)), stamps, left=-np.inf, right=np.inf)
    unit = roles.time_unit(name) or roles.time_unit(table.units[column])
    seconds = values * (unit or unix_unit(values) or 1.0)
    # An onset counts from the first sample; any other time may be on the recording's own clock.
    inside = [
        ((stamps[0] <= times) & (times <= stamps.max())).sum() for times in (seconds + stamps[0], seconds)
    ]
    return seconds if roles.is_time_name(name) and inside[1] >= inside[0] else seconds + stamps[0]
