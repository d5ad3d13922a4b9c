"""Statistics of one signal over a span: entropy and Hjorth's parameters (Olcay's thesis, §2.4.1, §6.4.4).

hjorth-activity     var(x)
hjorth-mobility     sqrt(var(x') / var(x)), where x' is the first difference within the span
hjorth-complexity   mobility(x') / mobility(x)

A ratio with nothing below the line is 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.dsp.kernels import compiled
from bci_stream.errors import InputError
from bci_stream.measures.entropy import LANES, entropy_at, slide_entropy
from bci_stream.measures.spans import VECTORISE, as_spans, as_trials, require_finite
from bci_stream.measures.threads import for_each

ACTIVITY, MOBILITY, COMPLEXITY = range(3)
SHORTEST_WINDOW = 4
ROWS_AT_ONCE = 2 * LANES


@dataclass(frozen=True)
class Statistic:
    _slide: Callable[[Floats, int, Floats], None]
    _at: Callable[[Floats, Ints], Floats]

    def sliding(self, x: ArrayLike, window: int) -> Floats:
        """(..., samples) to (..., samples - window + 1): the statistic of every window, in x's precision."""
        x = np.atleast_1d(x)
        samples = x.shape[-1]
        if not SHORTEST_WINDOW <= window <= samples:
            raise InputError(
                f"A window of {window} samples does not suit a signal of {samples}; "
                f"use at least {SHORTEST_WINDOW} and no more than the signal has."
            )
        rows = as_trials(x.reshape(1, -1, samples))[0]
        values = np.empty((len(rows), samples - window + 1), rows.dtype)

        def slide(block: int) -> None:
            part = slice(block * ROWS_AT_ONCE, (block + 1) * ROWS_AT_ONCE)
            require_finite(rows[part])
            self._slide(rows[part], int(window), values[part])

        for_each(-(-len(rows) // ROWS_AT_ONCE), slide)
        return values.reshape(*x.shape[:-1], -1)

    def at(self, trials: ArrayLike, spans: ArrayLike) -> Floats:
        """(trials, n) for trials (trials, rows, samples) and n spans of (row, start, length), in samples."""
        trials = as_trials(trials)
        return self._at(trials, as_spans(spans, trials))


@compiled(fastmath=VECTORISE, error_model="numpy", inline="always")
def _variance(x: Floats, start: int, count: int) -> float:
    if count < 2:
        return 0.0
    total = squares = 0.0
    for t in range(np.uint64(start), np.uint64(start + count)):
        offset = x[t] - x[start]  # keeps a large mean from swamping the sums
        total, squares = total + offset, squares + offset * offset
    return max(squares / count - (total / count) ** 2, 0.0)


@compiled(fastmath=VECTORISE, error_model="numpy")
def _hjorth_windows(kind: int, signal: Floats, window: int, values: Floats) -> None:
    x = signal.astype(np.float64)
    slope = x[1:] - x[:-1]
    bend = slope[1:] - slope[:-1]
    for start in range(len(values)):
        value = activity = _variance(x, start, window)
        if kind != ACTIVITY:
            change = _variance(slope, start, window - 1)
            if activity == 0 or change == 0:
                value = 0.0
            elif kind == MOBILITY:
                value = np.sqrt(change / activity)
            else:
                value = np.sqrt(_variance(bend, start, window - 2) * activity) / change
        values[start] = value


def _slide_hjorth(kind: int, signals: Floats, window: int, values: Floats) -> None:
    for signal, row in zip(signals, values, strict=True):
        _hjorth_windows(kind, signal, window, row)


@compiled()
def _hjorth_at(kind: int, trials: Floats, spans: Ints) -> Floats:
    values = np.empty((len(trials), len(spans)))
    for trial in range(len(trials)):
        for n in range(len(spans)):
            row, start, length = spans[n, 0], spans[n, 1], spans[n, 2]
            _hjorth_windows(
                kind, trials[trial, row, start : start + length], length, values[trial, n : n + 1]
            )
    return values


def _hjorth(kind: int) -> Statistic:
    return Statistic(partial(_slide_hjorth, kind), partial(_hjorth_at, kind))


STATISTICS: dict[str, Statistic] = {
    "entropy": Statistic(slide_entropy, entropy_at),
    "hjorth-activity": _hjorth(ACTIVITY),
    "hjorth-mobility": _hjorth(MOBILITY),
    "hjorth-complexity": _hjorth(COMPLEXITY),
}
