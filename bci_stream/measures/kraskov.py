"""Mutual information in nats, by Kraskov's first nearest-neighbour estimator (Olcay & Karaçalı 2019, §2.3.2).

    I = ψ(k) + ψ(N) - mean(ψ(nx + 1) + ψ(ny + 1))

nx and ny count the samples nearer, in x and in y, than a sample's k-th neighbour is in the maximum norm. The
papers give no k; here it is 3, and each trial is scaled to variance 1. The estimate can dip below 0. Where
more than k samples coincide, their number stands in for k.
"""

import numpy as np
from scipy.special import digamma

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.dsp.kernels import compiled, kernel
from bci_stream.measures.measure import Tuned
from bci_stream.measures.simd import (
    WIDTH,
    Vector,
    absolute,
    full,
    lane_sum,
    less,
    load,
    maximum,
    minimum,
    store,
)
from bci_stream.measures.spans import overlap
from bci_stream.measures.transforms import standardised

NEIGHBOURS = 3  # _find_reaches keeps one distance for each, and one for the sample itself
FAR, NEAR = np.float32(1e30), np.float32(1e-30)
STEP = 8  # samples looked at between two checks
MARGIN = 2 * WIDTH  # of far-away values at both ends of the sorted samples


def _prepare(signals: Floats, rate: float) -> Floats:
    return standardised(signals).astype(np.float32)


@compiled(inline="always")
def _next_step(
    ordered: Floats, end: int, left: int, right: int, values: Vector, reach: Vector
) -> tuple[int, int, int]:
    """Widen left..right by a step towards samples still within reach: (its start or -1, left, right)."""
    if right < end and lane_sum(less(ordered[right] - values, reach)) > 0:
        return right, left, right + STEP
    if left > MARGIN and lane_sum(less(values - ordered[left - 1], reach)) > 0:
        return left - STEP, left - STEP, right
    return -1, left, right


@kernel
def _find_reaches(x: Floats, y: Floats, end: int, reaches: Floats) -> None:
    """The distance to each sample's third neighbour. x is sorted, so 16 samples at a time search outwards."""
    for block in range(MARGIN, end, WIDTH):
        xs, ys = load(x, block), load(y, block)
        a = b = c = d = less(xs, FAR) * FAR  # lanes past the end look for nothing
        step, left, right = block, block, block + STEP
        while step >= 0:
            for offset in range(STEP):
                other = np.uint64(step + offset)
                new = maximum(absolute(xs - x[other]), absolute(ys - y[other]))
                d = minimum(d, maximum(c, new))
                c = minimum(c, maximum(b, new))
                b = minimum(b, maximum(a, new))
                a = minimum(a, new)
            step, left, right = _next_step(x, end, left, right, xs, d)
        store(reaches, block, d)


@kernel
def _sum_psi(x: Floats, end: int, reaches: Floats, psi: Floats, counts: Floats) -> float:
    """Σ ψ(the number of samples within each one's reach, itself included), for sorted x."""
    for block in range(MARGIN, end, WIDTH):
        xs, count = load(x, block), full(0)
        reach = maximum(load(reaches, block), NEAR) * less(xs, FAR)
        step, left, right = block, block, block + STEP
        while step >= 0:
            for offset in range(STEP):
                count += less(absolute(xs - x[np.uint64(step + offset)]), reach)
            step, left, right = _next_step(x, end, left, right, xs, reach)
        store(counts, block, count)
    total = 0.0
    for i in range(MARGIN, end):
        total += psi[np.uint64(counts[i])]
    return total


@compiled()
def _search(
    xs: Floats, ys: Floats, x_orders: Ints, y_orders: Ints, window: int, psi: Floats, total: Floats
) -> None:
    samples, (lags, starts) = xs.shape[1], total.shape
    buffers, place = np.zeros((6, window + 2 * MARGIN), np.float32), np.empty(samples, np.uint64)
    x, y, sorted_y = buffers[0], buffers[1], buffers[2]
    reaches, y_reaches, counts = buffers[3], buffers[4], buffers[5]
    x[:MARGIN], sorted_y[:MARGIN] = -FAR, -FAR
    for trial in range(len(xs)):
        for cell in range(lags * starts):
            row, start = divmod(cell, starts)
            lag = row - lags // 2
            low, high = overlap(lag, start, window, samples)
            if high - low <= NEIGHBOURS:
                continue
            end = MARGIN
            for t in x_orders[trial]:
                if low <= t < high:
                    x[end], y[end], place[t] = xs[trial, t], ys[trial, t + lag], end
                    end += 1
            x[end:], sorted_y[end:] = FAR, FAR
            _find_reaches(x, y, end, reaches)
            n, own = MARGIN, 0.0
            for t in y_orders[trial]:
                if low <= t - lag < high:
                    i, k = place[t - lag], NEIGHBOURS
                    sorted_y[n], y_reaches[n] = y[i], reaches[i]
                    if reaches[i] == 0:
                        k = 0
                        for other in range(MARGIN, end):
                            k += x[other] == x[i] and y[other] == y[i]
                    n, own = n + 1, own + psi[k]
            shared = _sum_psi(x, end, reaches, psi, counts) + _sum_psi(sorted_y, end, y_reaches, psi, counts)
            total[row, start] += psi[high - low] + (own - shared) / (high - low)


def _add_map(x: Floats, y: Floats, max_lag: int, window: int, rate: float, total: Floats) -> None:
    _search(x, y, x.argsort(), y.argsort(), window, digamma(np.arange(window + 1).clip(1)), total)


KRASKOV_MI = Tuned(_add_map, prepare=_prepare, bounds=(-np.inf, np.inf), shortest=NEIGHBOURS + 1)
