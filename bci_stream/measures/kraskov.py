"""Mutual information from nearest neighbours, in nats (Kraskov's first estimator; Olcay & Karaçalı 2019, §2.3.2).

    I = ψ(k) + ψ(N) - mean(ψ(nx + 1) + ψ(ny + 1))

nx and ny count the samples nearer, in x and in y, than a sample's k-th neighbour is in the maximum norm. The
papers give no k; here it is 3, and each trial is scaled to variance 1. The estimate can dip below 0. Where more
than k samples coincide, their number stands in for k.
"""

import numpy as np
from numba import njit
from scipy.special import digamma

from bci_stream.dsp.arrays import Floats
from bci_stream.measures.measure import Tuned
from bci_stream.measures.spans import overlap
from bci_stream.measures.transforms import standardised

NEIGHBOURS = 3  # _information holds one distance for each, and one for the sample itself
FAR, NEAR = np.float32(1e30), np.float32(1e-30)
VECTOR, UNROLL = 16, 4


def _prepare(signals: Floats, rate: float) -> Floats:
    return standardised(signals).astype(np.float32)


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _information(x: Floats, y: Floats, count: int, psi: Floats, best: Floats, near: Floats) -> float:
    """Compares all samples with all, which without branches beats a tree at the length of a trial."""
    padded = (count + VECTOR - 1) // VECTOR * VECTOR
    for i in range(padded):
        best[0, i] = best[1, i] = best[2, i] = best[3, i] = FAR
        near[0, i] = near[1, i] = 0
    for first in range(0, count, UNROLL):
        j = np.uint64(first)
        others = (x[j], y[j]), (x[j + 1], y[j + 1]), (x[j + 2], y[j + 2]), (x[j + 3], y[j + 3])
        for i in range(padded):
            a, b, c, d = best[0, i], best[1, i], best[2, i], best[3, i]
            for other_x, other_y in others:
                new = max(abs(x[i] - other_x), abs(y[i] - other_y))
                a, b, c, d = min(a, new), min(b, max(a, new)), min(c, max(b, new)), min(d, max(c, new))
            best[0, i], best[1, i], best[2, i], best[3, i] = a, b, c, d
    for first in range(0, count, UNROLL):
        j = np.uint64(first)
        others = (x[j], y[j]), (x[j + 1], y[j + 1]), (x[j + 2], y[j + 2]), (x[j + 3], y[j + 3])
        for i in range(padded):
            reach, in_x, in_y = max(best[3, i], NEAR), near[0, i], near[1, i]
            for other_x, other_y in others:
                in_x += np.float32(1) if abs(x[i] - other_x) < reach else np.float32(0)
                in_y += np.float32(1) if abs(y[i] - other_y) < reach else np.float32(0)
            near[0, i], near[1, i] = in_x, in_y
    total = 0.0
    for i in range(count):
        k = NEIGHBOURS
        if best[3, i] == 0:
            k = 0
            for other in range(count):
                k += x[other] == x[i] and y[other] == y[i]
        total += psi[k] - psi[np.uint64(near[0, i])] - psi[np.uint64(near[1, i])]
    return psi[count] + total / count


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _search(xs: Floats, ys: Floats, max_lag: int, window: int, psi: Floats, total: Floats) -> None:
    x, y = np.empty(window + VECTOR, np.float32), np.empty(window + VECTOR, np.float32)
    best, near = np.empty((NEIGHBOURS + 1, len(x)), np.float32), np.empty((2, len(x)), np.float32)
    for trial in range(len(xs)):
        for row in range(total.shape[0]):
            for start in range(total.shape[1]):
                lag = row - max_lag
                low, high = overlap(lag, start, window, xs.shape[1])
                if high - low > NEIGHBOURS:
                    x[:], y[:] = FAR, FAR
                    for t in range(high - low):
                        x[t], y[t] = xs[trial, low + t], ys[trial, low + lag + t]
                    total[row, start] += _information(x, y, high - low, psi, best, near)


def _add_map(x: Floats, y: Floats, max_lag: int, window: int, rate: float, total: Floats) -> None:
    _search(x, y, max_lag, window, digamma(np.arange(window + 1).clip(1)), total)


KRASKOV_MI = Tuned(_add_map, prepare=_prepare, bounds=(-np.inf, np.inf), shortest=NEIGHBOURS + 1)
