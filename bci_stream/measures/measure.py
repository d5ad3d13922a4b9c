"""The interface of every synchrony measure.

Trials are (trials, channels, samples). A lag above 0 means that the second channel follows the first: x[t] is
compared with y[t + lag], and the part of a span whose partner falls outside the trial is left out.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bci_stream.budget import check_memory
from bci_stream.dsp.arrays import Bools, Floats, Ints
from bci_stream.measures.spans import Grid, as_grid, as_pairs, as_timings, as_trials, require_finite
from bci_stream.measures.threads import for_each, thread_count

MAX_PREPARED_BYTES = 64 * 2**20
COPIES_WHILE_PREPARING = 5
BYTES_PER_CELL = 64  # of one pair's map of lags and windows, with its working arrays

Prepared = NDArray[Any]  # real or complex


def unchanged(signals: Floats, rate: float) -> Floats:
    return signals.astype(np.float64)


def varies(trials: Floats) -> Bools:
    return trials.max(axis=-1) > trials.min(axis=-1)


@dataclass(frozen=True)
class Measure:
    """How alike two channels are. Higher means more synchronous."""

    _: KW_ONLY
    prepare: Callable[[Floats, float], Prepared] = unchanged
    """(signals (..., samples), rate) -> (..., [parts,] samples). Sees whole trials, before spans are cut."""
    bounds: tuple[float, float] = (0.0, 1.0)
    symmetric: bool = True
    shortest: int = 2
    """A span with fewer samples gives `neutral`. So does a flat channel, unless its mean is kept."""
    neutral: float = 0.0

    def at(self, trials: ArrayLike, timings: ArrayLike, rate: float) -> Floats:
        """(trials, n) for n rows of (first channel, second channel, lag, start, length), in samples."""
        trials = as_trials(trials)
        timings = as_timings(timings, trials)
        used, pairs = np.unique(timings[:, :2], return_inverse=True)
        lag, start, length = timings[:, 2:].T
        low, high = np.maximum(start, -lag), np.minimum(start + length, trials.shape[-1] - lag)
        rows = np.column_stack([pairs.reshape(-1, 2), lag, low, high])
        values, samples = np.full((len(trials), len(timings)), self.neutral), trials.shape[-1]
        self._check_memory(len(used) * min(len(trials), thread_count()), samples, rate, Grid(0, samples, 1))

        def measure(trial: int) -> None:
            signals = trials[trial, used]
            require_finite(signals)
            prepared = self.prepare(signals, rate)
            usable = np.flatnonzero(varies(signals)[rows[:, :2]].all(axis=1) & (high - low >= self.shortest))
            values[trial, usable] = [
                self._value(prepared[i, ..., low:high], prepared[j, ..., low + lag : high + lag], rate)
                for i, j, lag, low, high in rows[usable].tolist()
            ]

        for_each(len(trials) if len(timings) else 0, measure)
        return values

    def lag_profile(self, trials: ArrayLike, pairs: ArrayLike, max_lag: int, rate: float) -> Floats:
        """(pairs, 2 * max_lag + 1): the mean over trials at each lag from -max_lag, on the whole trial."""
        trials = as_trials(trials)
        return self.sliding_map(trials, pairs, max_lag, trials.shape[-1], 1, rate)[..., 0]

    def sliding_map(
        self, trials: ArrayLike, pairs: ArrayLike, max_lag: int, window: int, starts: int, rate: float
    ) -> Floats:
        """(pairs, 2 * max_lag + 1, starts), float32: the mean over trials in windows from 0..starts-1."""
        trials = as_trials(trials)
        grid = as_grid(max_lag, window, starts, trials.shape[-1])
        used, pairs = np.unique(as_pairs(pairs, trials), return_inverse=True)
        self._check_memory(len(used), trials.shape[-1], rate, grid, pairs.size // 2)
        maps = np.zeros((pairs.size // 2, *grid.shape), np.float32)
        if not len(maps):
            return maps
        step = max(1, MAX_PREPARED_BYTES // (len(used) * _prepared_bytes(self, trials.shape[-1], rate)))
        for first in range(0, len(trials), step):
            signals = trials[first : first + step].swapaxes(0, 1)[used]
            require_finite(signals)
            self._add_maps(signals, pairs.reshape(-1, 2), grid, rate, maps)
        maps /= len(trials)
        low, high = grid.overlaps(trials.shape[-1])
        maps[:, high - low < self.shortest] = self.neutral
        return maps

    def memory(self, channels: int, samples: int, rate: float, grid: Grid) -> float:
        """About how many bytes it takes to search one trial of (channels, samples) on a grid."""
        prepared = max(channels * _prepared_bytes(self, samples, rate), MAX_PREPARED_BYTES)
        cells = grid.shape[0] * (grid.starts + grid.window)
        return COPIES_WHILE_PREPARING * prepared + BYTES_PER_CELL * cells

    def _check_memory(self, channels: int, samples: int, rate: float, grid: Grid, pairs: int = 0) -> None:
        check_memory(
            self.memory(channels, samples, rate, grid) + 4 * pairs * grid.shape[0] * grid.starts,
            f"This measure, on {channels} signals of {samples} samples at once,",
            "Use fewer channels, pairs, lags or windows, or shorter trials.",
        )

    def _add_maps(self, signals: Floats, pairs: Ints, grid: Grid, rate: float, maps: Floats) -> None:
        """Add to each pair's map the sum over the trials in `signals`, (channels, trials, samples)."""
        prepared, alive = self.prepare(signals, rate), varies(signals)

        def add(n: int) -> None:
            i, j = pairs[n]
            both = alive[i] & alive[j]
            x, y = (prepared[i], prepared[j]) if both.all() else (prepared[i, both], prepared[j, both])
            self._add_map(x, y, grid, rate, maps[n])
            maps[n] += self.neutral * np.count_nonzero(~both)

        for_each(len(pairs), add)

    def _add_map(self, x: Floats, y: Floats, grid: Grid, rate: float, total: Floats) -> None:
        """Add to `total`, (lags, starts), the sum over trials for one prepared pair."""
        raise NotImplementedError

    def _value(self, x: Floats, y: Floats, rate: float) -> float:
        """The measure on two prepared spans of equal length."""
        raise NotImplementedError


@lru_cache
def _prepared_bytes(measure: Measure, samples: int, rate: float) -> int:
    return measure.prepare(np.zeros(samples), rate).nbytes


@dataclass(frozen=True)
class Plain(Measure):
    """A measure given as a function of two spans, neither of them constant, and the sampling rate."""

    compare: Callable[[Prepared, Prepared, float], float]

    def _value(self, x: Floats, y: Floats, rate: float) -> float:
        if not (varies(x).any() and varies(y).any()):
            return self.neutral
        return min(max(self.compare(x, y, rate), self.bounds[0]), self.bounds[1])

    def _add_map(self, x: Floats, y: Floats, grid: Grid, rate: float, total: Floats) -> None:
        lows, highs = grid.overlaps(x.shape[-1])
        for row, start in np.argwhere(highs - lows >= self.shortest):
            lag, low, high = row - grid.max_lag, lows[row, start], highs[row, start]
            spans = zip(x[..., low:high], y[..., low + lag : high + lag], strict=True)
            total[row, start] += sum(self._value(first, second, rate) for first, second in spans)


@dataclass(frozen=True)
class Tuned(Measure):
    """A measure given as a kernel that shares work between lags and windows.

    kernel(x, y, max_lag, window, rate, total) adds to total (lags, starts) the sum over their trials.
    """

    kernel: Callable[[Floats, Floats, int, int, float, Floats], None]

    def _value(self, x: Floats, y: Floats, rate: float) -> float:
        total = np.zeros((1, 1), np.float32)
        self.kernel(x[None].copy(), y[None].copy(), 0, x.shape[-1], float(rate), total)
        return min(max(float(total[0, 0]), self.bounds[0]), self.bounds[1])

    def _add_map(self, x: Floats, y: Floats, grid: Grid, rate: float, total: Floats) -> None:
        if len(x):
            x, y = np.ascontiguousarray(x), np.ascontiguousarray(y)
            self.kernel(x, y, grid.max_lag, grid.window, float(rate), total)
