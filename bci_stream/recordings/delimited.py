"""Recordings in text: plain CSV and TSV, muse-lsl, the OpenBCI GUI and BrainFlow. One row is one sample."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.errors import InputError, about
from bci_stream.options import Reading
from bci_stream.recordings.cells import number, time_of_day
from bci_stream.recordings.layouts import Layout, find_layout
from bci_stream.recordings.spool import spooled
from bci_stream.recordings.table import Table
from bci_stream.sources import roles
from bci_stream.sources.arrivals import without_steps_back
from bci_stream.sources.channels import LOOK_SAMPLES, Header, assign_channels
from bci_stream.sources.codes import column_markers, line_on
from bci_stream.sources.columns import HandOf, choose_column, expected_cues
from bci_stream.sources.contents import Contents, microvolts_per
from bci_stream.sources.lazy import Stamps
from bci_stream.sources.rates import stamps_and_rate
from bci_stream.sources.recording import Marker

log = logging.getLogger(__name__)

_UNIT_IN_NAME = re.compile(r"(.+?)(?: ?[(\[]|[ _])([mnuµμ]?V|(?:micro|milli)?volts?)[)\]]?", re.IGNORECASE)
_SEVERAL_CODES = re.compile(r"\d{3,}(:\d+)+|\d+(:\d{3,})+")  # as OpenViBE writes events that coincide
_LARGEST_TIME = 1e20


def read_delimited(path: Path, reading: Reading) -> Contents:
    table = Table(path)
    layout = find_layout(table)
    if reading.marker_column:
        layout.markers = [roles.find_column(path, table.names, reading.marker_column)]
        layout.signals = [column for column in layout.signals if column not in layout.markers]
    names = _name_columns(table, layout, reading)
    if not layout.signals:
        raise InputError(
            f"{path} has no column of EEG samples. It needs a row per sample and a column per channel."
        )
    table.require(layout.signals)
    if len(layout.signals) > max(len(table), 256):
        raise InputError(f"{path} has more columns than rows. Transpose it, so that each row is one sample.")

    samples = spooled(_sample_blocks(table, layout.signals), path.name)
    times, unit = _times(table, layout)
    stamps, rate = stamps_and_rate(path, times, unit, reading.rate or layout.rate)
    if stamps is None:
        stamps = np.arange(len(samples)) / rate
    stamps, restarts = without_steps_back(stamps, 1 / rate)
    if len(restarts):
        log.warning("%s: time starts again %d times; joining the pieces end to end.", path, len(restarts))
    trials = _trials(table, layout, times)
    markers = [] if reading.events else _markers(table, layout, stamps, rate, trials, expected_cues(reading))
    return Contents(
        samples,
        [names[column] for column in layout.signals],
        rate,
        Stamps.of(stamps),
        markers,
        markers_final=True,
    )


def _sample_blocks(table: Table, columns: list[int]) -> Iterator[Floats]:
    gains, count = [microvolts_per(_name_and_unit(table, column)[1]) for column in columns], 0
    for block in table.number_blocks(columns):
        block *= gains
        block[missing := ~np.isfinite(block)] = np.nan
        count += int(missing.sum())
        yield block
    if count:
        log.warning("%s: %d values are missing or infinite; they are read as NaN.", table.path, count)


def _name_columns(table: Table, layout: Layout, reading: Reading) -> dict[int, str]:
    """Settle the layout by the rules for every source's channels, and return the label of each signal.

    Times and counters are no channels, unless --channel-names has a name for one of them.
    """
    everything = any(map(roles.is_bookkeeping_name, reading.channel_names))
    columns = range(len(table.names)) if everything else sorted({*layout.signals, *layout.markers})
    labels = [_name_and_unit(table, column)[0] for column in columns]
    types = [
        "" if each in layout.signals else "marker" if each in layout.markers else "counter"
        for each in columns
    ]
    look = np.array(
        [[number(cell, table.decimal) for cell in table.texts(each, LOOK_SAMPLES)] for each in columns], float
    )
    with about(table.path):
        channels = assign_channels(Header(labels, types=types), look.T, reading)
    layout.signals = [columns[index] for index in channels.signals]
    if not reading.marker_column:
        layout.lines = [columns[index] for index in channels.lines]
        coded = [*layout.markers, *(columns[index] for index in channels.triggers)]
        layout.markers = [column for column in dict.fromkeys(coded) if column not in layout.lines]
    return dict(zip(columns, channels.names if channels.renamed else labels, strict=True))


def _name_and_unit(table: Table, column: int) -> tuple[str, str]:
    name = table.names[column]
    stated = _UNIT_IN_NAME.fullmatch(name[:200])
    return (stated[1], stated[2]) if stated else (name, table.units[column])


def _times(table: Table, layout: Layout) -> tuple[Floats | None, float | None]:
    """The time column with the finest steps, and its seconds per unit where that is stated."""
    found = [_time_column(table, column) for column in layout.times]
    return max(
        found, key=lambda time: 0 if time[0] is None else len(np.unique(time[0])), default=(None, None)
    )


def _time_column(table: Table, column: int) -> tuple[Floats | None, float | None]:
    unit: float | None
    if is_clock := table.is_clock(column):
        times, unit = np.fromiter(map(time_of_day, table.cells(column)), float), 1.0
    else:
        times = table.numbers([column])[:, 0]
        unit = roles.time_unit(table.units[column]) or roles.time_unit(table.names[column])
    known = np.abs(times) < _LARGEST_TIME
    if not known.any():
        return None, None
    rows = np.arange(len(times))
    if is_clock:
        times[known] = np.unwrap(times[known], period=86_400)  # past midnight
    if not known.all():
        log.warning("%s: %d rows have no time; placed between their neighbours.", table.path, (~known).sum())
    trend = rows * np.ptp(times[known]) / max(np.ptp(rows[known]), 1)  # carries on past the first and last
    return np.where(known, times, trend + np.interp(rows, rows[known], (times - trend)[known])), unit


def _trials(table: Table, layout: Layout, times: Floats | None) -> Ints | None:
    """The rows at which a trial column changes, or else time starts again."""
    if layout.trial is not None:
        numbers = np.array(table.texts(layout.trial), object)
        return np.flatnonzero(numbers[1:] != numbers[:-1]) + 1
    restarts = None if times is None else np.flatnonzero(np.diff(times) < -np.ptp(times) / 2) + 1
    return restarts if restarts is not None and len(restarts) else None


def _markers(
    table: Table, layout: Layout, stamps: Floats, rate: float, trials: Ints | None, hand_of: HandOf
) -> list[Marker]:
    columns: dict[str, NDArray[Any]] = {}
    for column in layout.markers:
        cells, name = table.texts(column), table.names[column]
        spelt = {cell: table.spelt(cell) for cell in set(cells)}
        if (
            len(layout.markers) == 1
            or not name
            or not roles.is_signal_name(name)
            or any(map(hand_of, spelt.values()))
        ):
            title = name if name and name not in columns else str(column + 1)
            columns[title] = np.array([spelt[cell] for cell in cells], object)
    if layout.lines:
        labels = [table.names[column] for column in layout.lines]
        columns[" + ".join(labels)] = np.array(["", *labels], object)[
            line_on(table.numbers(layout.lines)).astype(int)
        ]
    found = {
        name: [
            Marker(time, code)
            for time, value in column_markers(values, stamps, rate, trials)
            for code in (value.split(":") if _SEVERAL_CODES.fullmatch(value) else [value])
        ]
        for name, values in columns.items()
    }
    taken = choose_column(table.path, found, hand_of)
    return [] if taken is None else found[taken]
