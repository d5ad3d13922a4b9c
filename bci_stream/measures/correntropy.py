"""Correntropy with a Laplacian kernel."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bci_stream.dsp.arrays import Floats
from bci_stream.measures.measure import Tuned
from bci_stream.measures.spans import Grid

FARTHEST = 60  # exp(-60) is nothing, and smaller float32 values are slow


def _single(signals: Floats, rate: float) -> Floats:
    return signals.astype(np.float32)


def _add_map(x: Floats, y: Floats, max_lag: int, window: int, rate: float, total: Floats) -> None:
    """mean(exp(-|x - y|)) (Olcay & Karaçalı 2019, §2.3.1). The unit matters: scale signals to about 1."""
    (trials, samples), (lags, starts) = x.shape, total.shape
    if total.size == 1:
        total += np.exp(-np.abs(x - y)[:, :window]).sum() / window
        return
    size = starts + window - 1
    later = np.full((trials, samples + 2 * max_lag), np.inf, np.float32)
    later[:, max_lag : max_lag + samples] = y
    terms = x[:, None, :size] - sliding_window_view(later, size, axis=-1)[:, :lags]
    np.negative(np.abs(terms, out=terms), out=terms)
    np.exp(np.maximum(terms, -FARTHEST, out=terms), out=terms)
    sums = np.zeros((lags, size + 1))
    np.cumsum(terms.sum(axis=0), axis=-1, dtype=np.float64, out=sums[:, 1:])
    low, high = Grid(max_lag, window, starts).overlaps(samples)
    total += (sums[:, window:] - sums[:, :starts]) / np.maximum(high - low, 1)


CORRENTROPY = Tuned(_add_map, prepare=_single)
