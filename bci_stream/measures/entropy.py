"""Vasicek's spacing estimate of differential entropy, with m = 1 and its bias removed.

With the N samples sorted, and indices held to 1..N (Olcay's thesis, §2.4.1), in nats:

    H = mean(log(x[i + 1] - x[i - 1])) + ψ(N + 1) - (1 - 2 / N) ψ(2) - (2 / N) ψ(1)

Ties would give log 0, so no spacing counts as less than 1e-9 of the span's range.
"""

from functools import lru_cache

import numpy as np

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.dsp.kernels import compiled, kernel

LEAST_SPACING = 1e-9
LEAST_RANGE = 1e-30
# Spacings, as shares of the range, are multiplied up for one logarithm. From this start, 64 cannot underflow.
HEADROOM, FACTORS = 1e300, 64
SPANS_AT_ONCE = 256
LANES = 64  # signals that slide side by side, in vector registers


@lru_cache(64)
def _corrections(longest: int) -> Floats:
    """For each count of samples, the digamma terms (at whole numbers, a harmonic sum) less the headroom."""
    counts = np.arange(1, longest + 1)
    headroom = np.log(HEADROOM) * -(-counts // FACTORS)
    return np.append(0.0, np.cumsum(1 / counts) - 1 + (2 - headroom) / counts)


@kernel
def _gather(trial: Floats, spans: Ints, padded: Floats) -> None:
    for n in range(len(spans)):
        span, row = trial[spans[n, 0], spans[n, 1] :], padded[n]
        for t in range(spans[n, 2]):
            row[t] = span[t]
        for t in range(spans[n, 2], len(row)):
            row[np.uint64(t)] = np.inf  # sorts last


@kernel
def _of_sorted(padded: Floats, spans: Ints, corrections: Floats, entropies: Floats) -> None:
    for n in range(len(spans)):
        x, count = padded[n], spans[n, 2]
        extent = max(np.float64(x[count - 1] - x[0]), LEAST_RANGE)
        logs, scale = 0.0, 1 / extent
        for first in range(0, count, FACTORS):
            product = HEADROOM
            for i in range(first, min(first + FACTORS, count)):
                product *= max(
                    (x[np.uint64(min(i + 1, count - 1))] - x[np.uint64(max(i - 1, 0))]) * scale, LEAST_SPACING
                )
            logs += np.log(product)
        entropies[n] = logs / count + np.log(extent) + corrections[count]


def entropy_at(trials: Floats, spans: Ints) -> Floats:
    """(trials, n) for checked spans of (row, start, length)."""
    entropies = np.empty((len(trials), len(spans)))
    for first in range(0, len(spans), SPANS_AT_ONCE):
        part = spans[first : first + SPANS_AT_ONCE]
        padded = np.empty((len(part), part[:, 2].max()), trials.dtype)
        corrections = _corrections(padded.shape[1])
        for n in range(len(trials)):
            _gather(trials[n], part, padded)
            padded.sort()  # NumPy's vectorised sort is several times faster than numba's
            _of_sorted(padded, part, corrections, entropies[n, first:])
    return entropies


def slide_entropy(signals: Floats, window: int, entropies: Floats) -> None:
    """Fill entropies (rows, samples - window + 1) for finite signals (rows, samples).

    Each lane keeps its window sorted. A step drops the oldest sample and inserts the newest without a branch.
    """
    _slide(signals, window, _corrections(window)[window], entropies)


@compiled(fastmath={"nnan", "nsz"}, error_model="numpy")
def _slide(signals: Floats, window: int, correction: float, entropies: Floats) -> None:
    rows, samples = signals.shape
    series = np.empty((window + samples, LANES), signals.dtype)
    ordered, updated = (
        np.empty((window + 2, LANES), signals.dtype),
        np.empty((window + 2, LANES), signals.dtype),
    )
    below = np.empty(LANES, signals.dtype)
    extent, scale, product, logs = np.empty(LANES), np.empty(LANES), np.empty(LANES), np.empty(LANES)
    for top in range(0, rows, LANES):
        lanes = min(LANES, rows - top)
        series[:], ordered[:], updated[:] = np.inf, np.inf, np.inf  # the window starts full of placeholders
        for lane in range(lanes):
            for t in range(samples):
                series[window + t, lane] = signals[top + lane, t]
        for t in range(samples):
            old, new = series[t], series[window + t]
            below[:] = -np.inf
            for i in range(1, window + 1):
                for lane in range(lanes):
                    here, above = ordered[i, lane], ordered[i + 1, lane]
                    kept = here if here < old[lane] else above
                    updated[i, lane] = min(kept, max(below[lane], new[lane]))
                    below[lane] = kept
            ordered, updated = updated, ordered
            if t < window - 1:
                continue
            for lane in range(lanes):
                extent[lane] = max(np.float64(ordered[window, lane] - ordered[1, lane]), LEAST_RANGE)
                scale[lane], logs[lane] = 1 / extent[lane], 0.0
            for first in range(1, window + 1, FACTORS):
                product[:] = HEADROOM
                for i in range(first, min(first + FACTORS, window + 1)):
                    upper, lower = np.uint64(min(i + 1, window)), np.uint64(max(i - 1, 1))
                    for lane in range(lanes):
                        spacing = (ordered[upper, lane] - ordered[lower, lane]) * scale[lane]
                        product[lane] *= max(spacing, LEAST_SPACING)
                for lane in range(lanes):
                    logs[lane] += np.log(product[lane])
            for lane in range(lanes):
                entropies[top + lane, t - window + 1] = (
                    logs[lane] / window + np.log(extent[lane]) + correction
                )
