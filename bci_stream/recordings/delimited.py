"""Recordings in text: plain CSV and TSV, muse-lsl, the OpenBCI GUI and BrainFlow. One row is one sample."""

import logging
import re
from pathlib import Path

import numpy as np

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.errors import InputError
from bci_stream.options import Reading
from bci_stream.recordings.cells import time_of_day
from bci_stream.recordings.layouts import Layout, find_layout
from bci_stream.recordings.table import Table
from bci_stream.sources import roles
from bci_stream.sources.codes import choose_column, column_markers, holds_cues
from bci_stream.sources.contents import Contents, microvolts_per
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
    if not layout.signals:
        raise InputError(
            f"{path} has no column of EEG samples. It needs a row per sample and a column per channel."
        )
    table.require(layout.signals)
    if len(layout.signals) > max(len(table), 256):
        raise InputError(f"{path} has more columns than rows. Transpose it, so that each row is one sample.")

    samples = table.numbers(layout.signals)
    names = [_name_and_unit(table, column) for column in layout.signals]
    samples *= [microvolts_per(unit) for _, unit in names]
    if (missing := ~np.isfinite(samples)).any():
        samples[missing] = np.nan
        log.warning("%s: %d values are missing or infinite; they are read as NaN.", path, missing.sum())
    times, unit = _times(table, layout)
    stamps, rate = stamps_and_rate(path, times, unit, reading.rate or layout.rate)
    if stamps is None:
        stamps = np.arange(len(samples)) / rate
    markers = [] if reading.events else _markers(table, layout, stamps, rate, _trials(table, layout, times))
    return Contents(samples, [name for name, _ in names], rate, stamps, markers, only_signals=True)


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
        times, unit = np.array([time_of_day(cell) for cell in table.texts(column)], float), 1.0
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


def _markers(table: Table, layout: Layout, stamps: Floats, rate: float, trials: Ints | None) -> list[Marker]:
    found = {}
    for column in dict.fromkeys(layout.markers):
        cells = table.texts(column)
        spelt = {cell: table.spelt(cell) for cell in set(cells)}
        values, name = np.array([spelt[cell] for cell in cells], object), table.names[column]
        if len(layout.markers) == 1 or not roles.is_signal_name(name) or holds_cues(spelt.values()):
            found[name if name and name not in found else str(column + 1)] = [
                Marker(time, code)
                for time, value in column_markers(values, stamps, rate, trials)
                for code in (value.split(":") if _SEVERAL_CODES.fullmatch(value) else [value])
            ]
    return choose_column(table.path, found)
