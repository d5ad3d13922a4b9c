"""|Kendall's tau-a|: |mean(sign(x[i] - x[j]) sign(y[i] - y[j]))| over i < j (Olcay's thesis, §2.4.2.10)."""

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.kernels import compiled
from bci_stream.measures.measure import Tuned
from bci_stream.measures.spans import overlap


@compiled(inline="always")
def _rises(x: Floats, distance: int, count: int, signs: Floats) -> None:
    """signs[t] = sign(x[t + distance] - x[t]) for the first `count` times, then 0."""
    for t in range(np.uint64(count)):
        before, after = x[t], x[t + np.uint64(distance)]
        signs[t] = np.int8(after > before) - np.int8(after < before)
    for t in range(np.uint64(count), np.uint64(len(signs))):
        signs[t] = 0


@compiled(error_model="numpy")
def _add_map(xs: Floats, ys: Floats, max_lag: int, window: int, rate: float, total: Floats) -> None:
    """A window gains the pairs that end at its newest sample, and loses those that began at its oldest."""
    samples, (lags, starts) = xs.shape[1], total.shape
    size = starts + window - 1
    padded = size + 64  # loops run on over zeros to a whole number of vectors
    x_signs, y_signs = np.zeros(padded, np.int8), np.zeros(padded + 2 * max_lag, np.int8)
    ending, beginning = np.empty((lags, padded), np.int32), np.empty((lags, padded), np.int32)
    for trial in range(len(xs)):
        ending[:], beginning[:] = 0, 0
        for distance in range(1, window):
            _rises(xs[trial], distance, size - distance, x_signs)
            _rises(ys[trial], distance, min(samples, size + max_lag) - distance, y_signs[max_lag:])
            count = np.uint64((size - distance + 63) // 64 * 64)
            for row in range(lags):
                shift = np.uint64(row)
                if starts == 1:
                    agreeing = np.int32(0)
                    for t in range(count):
                        agreeing = np.int32(agreeing + np.int16(x_signs[t] * y_signs[t + shift]))
                    ending[row, distance] += agreeing
                    continue
                for t in range(count):
                    ending[row, t + np.uint64(distance)] += np.int16(x_signs[t] * y_signs[t + shift])
                for t in range(count):
                    beginning[row, t] += np.int16(x_signs[t] * y_signs[t + shift])
        for row in range(lags):
            balance = ending[row, : window - 1].sum()
            for s in range(starts):
                balance += ending[row, s + window - 1]
                low, high = overlap(row - max_lag, s, window, samples)
                total[row, s] += 2 * abs(balance) / max((high - low) * (high - low - 1), 1)
                balance -= beginning[row, s]


KENDALL = Tuned(_add_map)
