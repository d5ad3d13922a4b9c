"""Markers from a column or channel that holds a code on every sample."""

import logging
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.sources.lazy import Stamps
from bci_stream.sources.markers import normalise
from bci_stream.sources.recording import Marker

log = logging.getLogger(__name__)

_NO_MARKER = frozenset({"", "0", "nan", "n/a", "na", "#n/a", "null", "none", "-"})
_HELD_SECONDS = 0.5  # a trigger pulse is shorter; a trial is longer
_SHORTEST_TRIAL_SECONDS = 1.5  # shorter "epochs" are the blocks in which the samples arrived


def whole_codes(values: NDArray[Any]) -> Floats:
    """Codes with 0 for a missing one, and rounded where they were stored scaled, like a signal."""
    codes = np.nan_to_num(values.astype(np.float64), posinf=0, neginf=0)
    return np.where(np.abs(codes - codes.round()) < 0.09, codes.round(), codes)


def line_on(lines: NDArray[Any]) -> Floats:
    """For one-hot `lines` (samples, lines), the number from 1 of the line that is on, or 0 where none is."""
    values = np.abs(whole_codes(lines))
    return np.where(values.any(axis=1), values.argmax(axis=1) + 1.0, 0.0)


def column_markers(
    values: NDArray[Any], stamps: Floats, rate: float, trials: Ints | None = None
) -> list[Marker]:
    """Return a marker wherever `values` (samples,) changes, and at the samples where `trials` begin.

    Between short pulses, blank and 0 mean that there is no marker. Where every row holds its class, 0 is a
    class like any other.
    """
    changes = values[1:] != values[:-1]
    for row in np.flatnonzero(changes) if values.dtype == object else ():
        changes[row] = normalise(values[row]) != normalise(values[row + 1])  # "Left" continues "left"
    if trials is not None and len(values) / (len(trials) + 1) >= _SHORTEST_TRIAL_SECONDS * rate:
        changes[trials - 1] = True
    starts = np.flatnonzero(np.r_[True, changes])
    return run_markers(values[starts], starts, Stamps.of(stamps), rate)


def run_markers(values: NDArray[Any], starts: Ints, stamps: Stamps, rate: float) -> list[Marker]:
    """The markers of `column_markers`, from the value and the first sample of each run of equal values."""
    codes = [normalise(value) for value in values.tolist()]
    lengths = np.diff(starts, append=len(stamps))[[code not in _NO_MARKER for code in codes]]
    held = len(lengths) > 0 and np.median(lengths) >= _HELD_SECONDS * rate
    if held and _hides_trials(codes, lengths):
        log.warning(
            "The class column never rests, so trials of one class in a row count as one. "
            "Add a column 'trial' that numbers them."
        )
    return [
        Marker(float(time), code if values.dtype.kind == "f" else str(value))
        for time, value, code in zip(stamps.at(starts), values, codes, strict=True)
        if code not in _NO_MARKER or (held and code == "0")
    ]


def _hides_trials(codes: list[str], lengths: Ints) -> bool:
    """Whether repeated trials have run together: two classes alternate, with no rest and uneven lengths."""
    return len(set(codes)) == 2 and not _NO_MARKER & set(codes) and lengths.max() > 1.8 * lengths[:-1].min()
