"""Judging the clocks in a file as live ones are judged.

A file does not say when its samples arrived, but a recorder writes chunks in the order they come. Between
them LabRecorder writes readings of its own clock. Those date the EEG's chunks, which date the markers.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.sources.clocks import ERROR_SECONDS, JITTER_SECONDS, LATE_SECONDS, late_eeg, untimely_markers
from bci_stream.sources.marker_clock import MarkerClock
from bci_stream.sources.sample_clock import SampleClock, undo_blips

ENVELOPE_SECONDS = 5.0  # jitter falls back to the lower envelope of the stamps within this time
BLIP_SECONDS = 2.0
PIECE_SECONDS = 0.5
FEWEST_READINGS = 3
EEG = -1  # in place of a marker stream's number
SHORTEST_TRIAL_SECONDS = 3.5  # the page writes a trial's marker only once the trial is over


class Written(NamedTuple):
    """A stream as a recorder wrote it."""

    name: str
    stamps: Floats  # seconds
    places: Ints  # each chunk's place among all of the file's
    ends: Ints  # the number of each chunk's last sample


class Readings(NamedTuple):
    """Times on the recorder's clock, and the place of the chunk that was written next after each."""

    places: Ints
    times: Floats


class _Turn(NamedTuple):
    """Some rows of one stream, which arrived together at `date`, when `after` samples of EEG had come."""

    after: int
    stream: int
    rows: slice
    date: float


def without_steps_back(stamps: Floats, period: float) -> tuple[Floats, Ints]:
    """Stamps that run on where their clock stepped back, and the samples at which it did.

    `period` is the time between samples. Jitter and gaps are kept.
    """
    steps = np.diff(stamps, prepend=stamps[0] - period) - period
    if steps.min() >= -ERROR_SECONDS:
        return stamps, np.empty(0, int)
    mends = undo_blips(steps, round(BLIP_SECONDS / period))
    steps += mends
    residuals, span = np.cumsum(steps), max(round(ENVELOPE_SECONDS / period), 1)
    found, total = [], 0.0
    for row in np.flatnonzero(np.abs(steps) > ERROR_SECONDS):
        before, after = residuals[max(row - span, 0) : row].min(), residuals[row : row + span].min()
        if (steps[row] < 0 and after < before - ERROR_SECONDS) or abs(steps[row] - total) < JITTER_SECONDS:
            mends[row] -= steps[row]
            total -= steps[row]
            found.append(row)
    return stamps + np.cumsum(mends), np.array(found, int)


def on_one_clock(
    eeg: Written, period: float, markers: Sequence[Written], readings: Readings
) -> tuple[Floats, list[Floats], list[str]]:
    """The corrected stamps of the EEG and of each marker stream, and the warnings."""
    arrivals = _eeg_arrivals(eeg, period, readings)
    resolution = _resolution(arrivals[eeg.ends])
    clock = SampleClock(eeg.name, 1 / period)
    warnings: dict[int, tuple[str, ...]] = {}  # the most that each clock said at once
    clocks = [MarkerClock(stream.name, resolution) for stream in markers]
    stamps, marked = eeg.stamps.copy(), [stream.stamps.copy() for stream in markers]

    turns = _eeg_turns(eeg.stamps, arrivals, period)
    for index, stream in enumerate(markers):
        turns += _marker_turns(index, stream, eeg, arrivals)
    for _, index, rows, date in sorted(turns, key=lambda turn: turn[:2]):
        if index == EEG:
            stamps[rows] = clock.convert(stamps[rows], date)
        elif len(part := marked[index][rows]):
            part[:] = clocks[index].convert(part, date if math.isfinite(date) else None, clock)
        said = (clock if index == EEG else clocks[index]).warnings
        warnings[index] = max(said, warnings.get(index, ()), key=len)
    for index in set(range(len(markers))) - warnings.keys():
        marked[index] = _undated(marked[index], eeg.stamps, stamps)
    return stamps, marked, [warning for said in warnings.values() for warning in said]


def _eeg_turns(stamps: Floats, arrivals: Floats, period: float) -> list[_Turn]:
    """The EEG in short pieces, none of which holds a step of its clock."""
    steps = np.flatnonzero(np.abs(np.diff(stamps - arrivals)) > ERROR_SECONDS) + 1
    edges = sorted({*range(0, len(stamps), math.ceil(PIECE_SECONDS / period)), *steps, len(stamps)})
    return [
        _Turn(stop, EEG, slice(start, stop), float(arrivals[stop - 1])) for start, stop in pairwise(edges)
    ]


def _marker_turns(index: int, stream: Written, eeg: Written, arrivals: Floats) -> list[_Turn]:
    """A marker stream's chunks. Those before the first that has a date go with it."""
    dates, rows = _dates(stream.places, eeg, arrivals[eeg.ends])
    if not (dated := np.isfinite(dates)).any():
        return []
    first = int(dated.argmax())
    chunks = zip(pairwise([0, *(stream.ends[first:] + 1)]), rows[first:], dates[first:], strict=True)
    return [_Turn(row + 1, index, slice(*span), date) for span, row, date in chunks]


def _undated(markers: Floats, before: Floats, after: Floats) -> Floats:
    """Markers of unknown arrival move with the EEG, unless more of them lie within it where they are."""
    moved = markers + (after[0] - before[0])
    inside = [np.count_nonzero((after[0] <= times) & (times <= after[-1])) for times in (markers, moved)]
    return markers if inside[0] > inside[1] else moved


def standing_doubt(eeg: Written, markers: Written) -> str | None:
    """The warning that still holds for streams whose clocks were corrected while they were recorded."""
    dates, _ = _dates(markers.places, eeg, eeg.stamps[eeg.ends])
    lags = (dates - markers.stamps[markers.ends])[np.isfinite(dates)]
    limit = LATE_SECONDS + _resolution(eeg.stamps[eeg.ends])
    if len(lags) < FEWEST_READINGS or abs(lag := float(np.median(lags))) < limit:
        return None
    if lag > SHORTEST_TRIAL_SECONDS or np.median(np.abs(lags - lag)) > LATE_SECONDS:
        return None
    return late_eeg(eeg.name, -lag) if lag < 0 else untimely_markers(markers.name, lag)


def _eeg_arrivals(eeg: Written, period: float, readings: Readings) -> Floats:
    """When each sample came, at the earliest. Without readings, the first stamp is taken to be right."""
    joined, stepped = without_steps_back(eeg.stamps, period)
    dates, rows = _dates(readings.places, eeg, joined[eeg.ends])
    dated = np.isfinite(dates)
    rows, lags = rows[dated], (readings.times - dates)[dated]
    if len(np.unique(rows)) < FEWEST_READINGS:
        return joined
    rows, firsts = np.unique(rows, return_index=True)  # each stream has a reading of the same moment
    lags, tolerance = lags[firsts], _resolution(joined[eeg.ends]) + JITTER_SECONDS
    gaps, mends = np.diff(joined, prepend=joined[0]) - period, np.zeros(len(joined))
    for row in np.union1d(stepped, np.flatnonzero(gaps > tolerance + ERROR_SECONDS)):
        if 0 < (at := int(np.searchsorted(rows, row))) < len(rows):
            change = float(np.median(lags[at : at + 3]) - np.median(lags[max(at - 3, 0) : at]))
            if (
                change > tolerance + ERROR_SECONDS
                if row in stepped
                else change < -max(gaps[row] / 2, tolerance)
            ):
                mends[row] = -gaps[row] if abs(change + gaps[row]) < tolerance else change
                lags[at:] -= mends[row]
    joined = joined + np.cumsum(mends)
    return joined + _smooth_lags(joined, joined[rows], lags, tolerance)


def _smooth_lags(stamps: Floats, times: Floats, lags: Floats, tolerance: float) -> Floats | float:
    """The lag at each of `stamps`, from `lags` at `times`. Whatever lies within `tolerance` is left out."""
    half = len(times) // 2
    slope = float(np.median((lags[-half:] - lags[:half]) / np.maximum(times[-half:] - times[:half], 1e-3)))
    slope *= abs(slope) * np.ptp(times) > tolerance + ERROR_SECONDS
    start = float(np.median(lags - slope * (times - stamps[0])))
    if np.quantile(np.abs(lags - start - slope * (times - stamps[0])), 0.8) < tolerance + ERROR_SECONDS:
        return start * (abs(start) > tolerance) + slope * (stamps - stamps[0])
    medians = np.array([np.median(lags[max(at - 2, 0) : at + 3]) for at in range(len(lags))])
    medians[np.abs(medians) < tolerance + ERROR_SECONDS] = 0
    return medians[np.searchsorted(times, stamps).clip(max=len(times) - 1)]


def _dates(places: Ints, eeg: Written, times: Floats) -> tuple[Floats, Ints]:
    """When the chunks at `places` were written, given the `times` of the EEG's, and its last sample by then.

    A date is NaN where the EEG was not flowing.
    """
    after = np.searchsorted(eeg.places, places)
    before, after = (after - 1).clip(0), after.clip(max=len(times) - 1)
    close = (before < after) & (
        np.abs(times[after] - times[before]) <= 2 * _resolution(times) + JITTER_SECONDS
    )
    return np.where(close, (times[before] + times[after]) / 2, np.nan), eeg.ends[before]


def _resolution(times: Floats) -> float:
    """The usual time between two chunks."""
    return max(float(np.median(np.diff(times))), 0.0) if len(times) > 1 else 0.0
