"""Nonlinear interdependence of x on y (Olcay & Karaçalı 2019, §2.3.5; Bakhshayesh et al. 2019, §2.5.1).

A state is 6 successive samples. For each state of x, `own` is the mean squared distance to its 10 nearest
states, `borrowed` to the states at the times of y's 10 nearest, and `spread` to all others in the span.

    S = mean(own / borrowed)     H = mean(log(spread / borrowed))     N = mean(1 - borrowed / spread)
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.dsp.kernels import compiled
from bci_stream.measures.measure import Measure, varies
from bci_stream.measures.spans import Grid, as_timings, as_trials, overlap, require_finite
from bci_stream.measures.threads import for_each
from bci_stream.measures.transforms import standardised

S, H, N = range(3)
DIMENSION, NEIGHBOURS = 6, 10
SHORTEST = DIMENSION + NEIGHBOURS
LEAST_DISTANCE = 1e-12  # squared, at variance 1: states that coincide must not divide by 0
ROWS_AT_ONCE = 128
Ranks = tuple[Ints, Floats]


def _depth(samples: int, grid: Grid) -> int:
    """How many of each state's neighbours must be ranked."""
    states = min(samples, grid.starts + grid.window - 1 + grid.max_lag) - DIMENSION + 1
    return min(states - 1, 2 * (grid.window - DIMENSION), NEIGHBOURS + samples - grid.window + grid.max_lag)


def _rank(signal: Floats, grid: Grid) -> Ranks:
    """(states, depth) twice: each state's neighbours, nearest first, and their squared distances.

    The lists hold 10 neighbours inside any span of the grid, so one ranking serves them all.
    """
    states = sliding_window_view(signal[: grid.starts + grid.window - 1 + grid.max_lag], DIMENSION)
    count, reach = len(states), grid.window - DIMENSION
    depth = _depth(len(signal), grid)
    ranked, distances = np.empty((count, depth), np.int32), np.empty((count, depth))
    for top in range(0, count, ROWS_AT_ONCE):
        rows = np.arange(top, min(top + ROWS_AT_ONCE, count))
        left, right = max(0, min(top - reach, count - depth)), max(depth, rows[-1] + reach + 1)
        block = cdist(states[rows], states[left:right], "sqeuclidean")
        _keep_nearest(block, top, left, reach, ranked[top:], distances[top:])
    return ranked, distances


@compiled()
def _keep_nearest(block: Floats, top: int, left: int, reach: int, ranked: Ints, distances: Floats) -> None:
    """Insertion sort of each row's nearest. A place left empty holds -1; of equals, the earliest leads."""
    for row in range(len(block)):
        indices, kept, filled = ranked[row], distances[row], 0
        indices[:], kept[:] = -1, np.inf
        for column in range(block.shape[1]):
            distance = block[row, column]
            if distance < kept[-1] and 0 < abs(left + column - top - row) <= reach:
                place = min(filled, len(kept) - 1)
                while place > 0 and kept[place - 1] > distance:
                    indices[place], kept[place] = indices[place - 1], kept[place - 1]
                    place -= 1
                indices[place], kept[place], filled = left + column, distance, filled + 1


@compiled(fastmath=True, inline="always")
def _distance(x: Floats, i: int, j: int) -> float:
    total = 0.0
    for step in range(DIMENSION):
        total += (x[np.uint64(i + step)] - x[np.uint64(j + step)]) ** 2
    return total


@compiled(fastmath=True, error_model="numpy")
def _add_map(
    kind: int, x: Floats, x_ranks: Ranks, y_ranked: Ints, first_lag: int, window: int, total: Floats
) -> None:
    x_ranked, x_distances = x_ranks
    depth = x_ranked.shape[1]
    borrowable = np.empty(depth)
    for row in range(len(total)):
        lag = first_lag + row
        for i in range(max(0, -lag), min(len(x_ranked), len(y_ranked) - lag)):
            known = 0  # the distances in `borrowable` serve every window that holds state i
            for start in range(max(0, i + DIMENSION - window), min(i + 1, total.shape[1])):
                low, high = overlap(lag, start, window, len(x))
                states = high - low - DIMENSION + 1
                if states <= NEIGHBOURS:
                    continue
                borrowed, found, place = 0.0, 0, 0
                while found < NEIGHBOURS and place < depth:
                    j = y_ranked[np.uint64(i + lag), np.uint64(place)] - lag
                    if place == known:
                        borrowable[place] = _distance(x, i, min(max(j, 0), len(x) - DIMENSION))
                        known += 1
                    inside = np.uint64(j - low) < np.uint64(states)
                    borrowed, found = borrowed + inside * borrowable[np.uint64(place)], found + int(inside)
                    place += 1
                borrowed = max(borrowed / NEIGHBOURS, LEAST_DISTANCE)
                own, found, place = 0.0, 0, 0
                if kind == S:
                    while found < NEIGHBOURS and place < depth:
                        inside = np.uint64(x_ranked[np.uint64(i), np.uint64(place)] - low) < np.uint64(states)
                        own, found = (
                            own + inside * x_distances[np.uint64(i), np.uint64(place)],
                            found + int(inside),
                        )
                        place += 1
                    total[row, start] += own / NEIGHBOURS / borrowed / states
                    continue
                for j in range(low, low + states):
                    own += _distance(x, i, j)
                ratio = borrowed / max(own / (states - 1), LEAST_DISTANCE)
                total[row, start] += (-np.log(ratio) if kind == H else 1 - ratio) / states


@dataclass(frozen=True)
class Interdependence(Measure):
    kind: int

    def at(self, trials: ArrayLike, timings: ArrayLike, rate: float) -> Floats:
        """Where every span is the whole trial, one ranking of a channel serves all its pairs and lags."""
        trials = as_trials(trials)
        timings, samples = as_timings(timings, trials), trials.shape[-1]
        if samples < SHORTEST or set(timings[:, 4].tolist()) != {samples}:
            return super().at(trials, timings, rate)
        (used, pairs), lags = np.unique(timings[:, :2], return_inverse=True), timings[:, 2]
        grid, values = Grid(np.abs(lags).max(), samples, 1), np.zeros((len(trials), len(timings), 1, 1))
        self._check_memory(len(used), samples, rate, grid)
        for trial, found in zip(trials, values, strict=True):
            require_finite(trial[used])
            self._add_trial(self.prepare(trial[used], rate), pairs.reshape(-1, 2), lags, grid, found)
        return np.minimum(values[..., 0, 0], self.bounds[1])

    def memory(self, channels: int, samples: int, rate: float, grid: Grid) -> float:
        states = min(samples, grid.starts + grid.window + grid.max_lag)
        ranks = 12 * channels * states * max(0, _depth(samples, grid))  # an index and a distance each
        return super().memory(channels, samples, rate, grid) + ranks

    def _value(self, x: Floats, y: Floats, rate: float) -> float:
        grid, total = Grid(0, len(x), 1), np.zeros((1, 1))
        _add_map(self.kind, x, _rank(x, grid), _rank(y, grid)[0], 0, grid.window, total)
        return min(total[0, 0], self.bounds[1])

    def _add_maps(self, signals: Floats, pairs: Ints, grid: Grid, rate: float, maps: Floats) -> None:
        if grid.window >= SHORTEST:
            first_lags = np.full(len(pairs), -grid.max_lag)
            for trial in signals.swapaxes(0, 1):
                self._add_trial(self.prepare(trial, rate), pairs, first_lags, grid, maps)

    def _add_trial(self, trial: Floats, pairs: Ints, first_lags: Ints, grid: Grid, maps: Floats) -> None:
        ranks: dict[int, Ranks] = {}
        for_each(len(trial), lambda channel: ranks.update({channel: _rank(trial[channel], grid)}))
        alive = np.flatnonzero(varies(trial)[pairs].all(axis=1))

        def add(n: int) -> None:
            (i, j), total = pairs[alive[n]], np.zeros(maps.shape[1:])
            _add_map(self.kind, trial[i], ranks[i], ranks[j][0], first_lags[alive[n]], grid.window, total)
            maps[alive[n]] += total

        for_each(len(alive), add)


def _measure(kind: int, bounds: tuple[float, float]) -> Interdependence:
    return Interdependence(kind, prepare=standardised, bounds=bounds, symmetric=False, shortest=SHORTEST)


INTERDEPENDENCE_S = _measure(S, (0, 1))
INTERDEPENDENCE_H = _measure(H, (-np.inf, np.inf))
INTERDEPENDENCE_N = _measure(N, (-np.inf, 1))
