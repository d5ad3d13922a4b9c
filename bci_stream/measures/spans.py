"""Spans of a trial: which samples a lag leaves, sums over sliding windows, and checks of index arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.dsp.kernels import compiled
from bci_stream.errors import InputError

# Lets loops use vector instructions, but keeps the meaning of NaN and infinity.
VECTORISE = {"reassoc", "contract", "nsz", "arcp"}


class Grid(NamedTuple):
    """Every lag in ±max_lag at every window that starts in 0..starts-1, all in samples."""

    max_lag: int
    window: int
    starts: int

    @property
    def shape(self) -> tuple[int, int]:
        return 2 * self.max_lag + 1, self.starts

    def overlaps(self, samples: int) -> tuple[Ints, Ints]:
        """`overlap` of each cell: two arrays (lags, starts)."""
        lags, starts = np.arange(-self.max_lag, self.max_lag + 1)[:, None], np.arange(self.starts)
        low = np.clip(-lags, starts, samples)
        return low, np.maximum(low, np.minimum(starts + self.window, samples - lags))


@compiled(inline="always")
def overlap(lag: int, start: int, length: int, samples: int) -> tuple[int, int]:
    """The times low <= t < high of a span for which t + lag is in the trial too."""
    low = min(max(start, -lag), samples)
    return low, max(low, min(start + length, samples - lag))


@compiled(inline="always")
def window_sums(terms: Floats, spare: Floats, window: int, sums: Floats) -> None:
    """sums[s] = terms[s : s + window].sum(). Overwrites `terms` and `spare`: len(sums) + window - 1 each.

    Sums of 1, 2, 4, ... terms are built by doubling. Unlike a running sum this vectorises, and an artefact
    leaves no rounding error in later windows.
    """
    count, size, width, done = np.uint64(len(sums)), np.uint64(len(terms)), np.uint64(1), np.uint64(0)
    if count == 1:
        total = np.float32(0)
        for t in range(size):
            total += terms[t]
        sums[0] = total
        return
    for s in range(count):
        sums[s] = 0
    while True:
        if np.uint64(window) & width:
            for s in range(count):
                sums[s] += terms[done + s]
            done += width
        if done == np.uint64(window):
            return
        size -= width
        for t in range(size):
            spare[t] = terms[t] + terms[t + width]
        terms, spare, width = spare, terms, width + width


def as_trials(trials: ArrayLike) -> Floats:
    """A contiguous float32 or float64 array (trials, channels, samples)."""
    array = np.ascontiguousarray(trials)
    if array.ndim != 3 or array.size == 0:
        raise InputError(f"Trials have shape {array.shape}; give (trials, channels, samples), none empty.")
    return array if array.dtype in (np.float32, np.float64) else array.astype(np.float64)


def require_finite(signals: Floats) -> None:
    if not np.isfinite(signals).all():
        raise InputError("The signals hold NaN or infinite samples; repair or leave out those stretches.")


def _as_table(rows: ArrayLike, columns: int, what: str) -> Ints:
    table = np.asarray(rows)
    if table.size == 0:
        return np.empty((0, columns), np.int64)
    if table.ndim != 2 or table.shape[1] != columns or table.dtype.kind not in "iu":
        raise InputError(f"The {what} are {table.dtype} {table.shape}; give whole numbers (n, {columns}).")
    return np.ascontiguousarray(table, np.int64)


@compiled()
def _first_outside(table: Ints, named: int, channels: int, samples: int) -> int:
    """The first bad row, or -1. A row holds `named` channels, then [[lag,] start, length]."""
    columns = table.shape[1]
    for n in range(len(table)):
        for column in range(named):
            if not 0 <= table[n, column] < channels:
                return n
        if columns > named and not (
            0 <= table[n, -2] < samples and 0 < table[n, -1] <= samples - table[n, -2]
        ):
            return n
        if columns > named + 2 and not -samples < table[n, named] < samples:
            return n
    return -1


def _checked(rows: ArrayLike, trials: Floats, named: int, columns: int, what: str) -> Ints:
    table, (_, channels, samples) = _as_table(rows, columns, what), trials.shape
    if (bad := _first_outside(table, named, channels, samples)) >= 0:
        raise InputError(
            f"Row {bad} of the {what}, {table[bad].tolist()}, does not fit in a trial of {channels} channels "
            f"and {samples} samples. If it comes from a model, calibrate again."
        )
    return table


def as_pairs(pairs: ArrayLike, trials: Floats) -> Ints:
    """Checked rows of (first channel, second channel)."""
    return _checked(pairs, trials, 2, 2, "pairs")


def as_spans(spans: ArrayLike, trials: Floats) -> Ints:
    """Checked rows of (row, start, length)."""
    return _checked(spans, trials, 1, 3, "spans")


def as_timings(timings: ArrayLike, trials: Floats) -> Ints:
    """Checked rows of (first channel, second channel, lag, start, length)."""
    return _checked(timings, trials, 2, 5, "timings")


def as_grid(max_lag: int, window: int, starts: int, samples: int) -> Grid:
    if not 0 <= max_lag < samples:
        raise InputError(
            f"A lag of {max_lag} samples does not fit in a trial of {samples}; use a shorter lag."
        )
    if window < 1 or starts < 1 or starts + window - 1 > samples:
        raise InputError(
            f"{starts} windows of {window} samples do not fit in a trial of {samples}; "
            "use a shorter window, fewer starts or a longer trial."
        )
    return Grid(int(max_lag), int(window), int(starts))
