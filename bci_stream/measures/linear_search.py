"""Lag and window searches for the measures of linear.py, with 16 trials side by side in a vector.

A signal here is (max_lag + samples + max_lag + 1, 16): zeros round it stand for samples outside the trial.
Each span has scales (a, b) such that <x, y> ax ay - bx by is the normalised product.
"""

import math
from functools import partial

import numpy as np

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.dsp.kernels import compiled, kernel
from bci_stream.measures.lagged_products import LONGEST_LAG, Plan, correlate, make_plan, transform
from bci_stream.measures.simd import (
    WIDTH,
    Vector,
    absolute,
    copysign,
    full,
    lane_product,
    lane_sum,
    less,
    load,
    maximum,
    minimum,
    sqrt,
    store,
)
from bci_stream.measures.spans import Grid, overlap
from bci_stream.measures.threads import for_each

ANGLE, PRODUCT, PEARSON, INFORMATION = range(4)
LEAST_UNEXPLAINED = 1e-6
FLAT = 1e-11  # a span that varies by less than this share of its energy
PAIRS_AT_ONCE = 32
# arccos(c) / sqrt(1 - c) on 0..1 to 2e-8, highest power first (Abramowitz & Stegun 4.4.46)
ARCCOS = (
    -0.0012624911, 0.0066700901, -0.0170881256, 0.0308918810,
    -0.0501743046, 0.0889789874, -0.2145988016, 1.5707963050,
)  # fmt: skip


@kernel
def _scales(kind: int, x: Floats, low: int, high: int) -> tuple[Vector, Vector]:
    count = max(high - low, 1)
    mean, energy = full(0), full(0)
    if kind == PRODUCT:
        return full(1 / np.sqrt(count)), mean
    if kind != ANGLE:
        for t in range(low, high):
            mean += load(x, t) - load(x, low)
        mean = mean / count + load(x, low)
    for t in range(low, high):
        energy += (load(x, t) - mean) * (load(x, t) - mean)
    scale = less(FLAT * count * mean * mean, energy) / sqrt(maximum(energy, 1e-37))
    return scale, mean * np.sqrt(count) * scale


@kernel
def _add_values(kind: int, products: Floats, total: Floats) -> None:
    """total[n] += the measure, summed over the lanes of products[n]. ANGLE is less π/2: empty lanes add 0."""
    if kind == ANGLE:
        for n in range(len(total)):
            c = load(products, n)
            size = minimum(absolute(c), 1)
            square = size * size
            high = (ARCCOS[0] * size + ARCCOS[1]) * square + (ARCCOS[2] * size + ARCCOS[3])
            low = (ARCCOS[4] * size + ARCCOS[5]) * square + (ARCCOS[6] * size + ARCCOS[7])
            store(products, n, copysign(ARCCOS[7] - (high * (square * square) + low) * sqrt(1 - size), c))
        for n in range(len(total)):
            total[n] += lane_sum(load(products, n))
    elif kind == INFORMATION:
        for n in range(len(total)):
            c = load(products, n)
            total[n] -= 0.5 * np.log(lane_product(maximum(1 - c * c, LEAST_UNEXPLAINED)))
    else:
        limit = full(1 if kind == PEARSON else np.inf)
        for n in range(len(total)):
            total[n] += lane_sum(minimum(absolute(load(products, n)), limit))


@kernel
def _lay_out(kind: int, trials: Floats, max_lag: int, spans: Ints, x: Floats, scales: Floats) -> None:
    """Fill one channel's signal from up to 16 trials, and the scales (a, b, a, b, ...) of its spans."""
    for t in range(len(x)):
        store(x, t, full(0))
    for lane in range(len(trials)):
        trial, signal = trials[lane], x[max_lag:]
        for t in range(len(trial)):
            signal[t, lane] = trial[t]
    for n in range(len(spans)):
        a, b = _scales(kind, x, max_lag + spans[n, 0], max_lag + spans[n, 1])
        store(scales, 2 * n, a)
        store(scales, 2 * n + 1, b)


@compiled()
def _add_profiles(
    kind: int, plan: Plan, spectra: Floats, scales: Floats, pairs: Ints, some: Ints, profiles: Floats
) -> None:
    """`scales` has a span per lag: what that lag leaves of the first channel."""
    lags = profiles.shape[1]
    cross = np.empty((len(plan.forward), WIDTH), np.float32)
    products = np.empty((len(plan.inverse), WIDTH), np.float32)
    for n in some:
        i, j = pairs[n, 0], pairs[n, 1]
        x_scales, y_scales = scales[i], scales[j]
        correlate(plan, spectra[i], spectra[j], cross, products)
        for row in range(lags):
            here, there = 2 * row, 2 * (lags - 1 - row)
            c = load(products, row) * load(x_scales, here) * load(y_scales, there)
            store(products, row, c - load(x_scales, here + 1) * load(y_scales, there + 1))
        _add_values(kind, products, profiles[n])


@compiled()
def _add_maps(
    kind: int, signals: Floats, scales: Floats, pairs: Ints, samples: int, window: int, maps: Floats
) -> None:
    """`scales` has a span per start.

    A window's sum is the tail of one block of `window` products plus the head of the next. Nothing is ever
    subtracted, so an artefact leaves no rounding error in later windows.
    """
    _, lags, starts = maps.shape
    max_lag, sums = lags // 2, np.empty((window, WIDTH), np.float32)
    for n in range(len(pairs)):
        i, j = pairs[n, 0], pairs[n, 1]
        x, x_scales, y_scales = signals[i, max_lag:], scales[i], scales[j]
        for row in range(lags):
            lag, y, total = row - max_lag, signals[j, row:], maps[n, row]
            for first in range(0, starts, window):
                tail, head = full(0), full(0)
                for t in range(first + window - 1, first - 1, -1):
                    tail += load(x, t) * load(y, t)
                    store(sums, t - first, tail)
                for s in range(first, min(first + window, starts)):
                    dot = load(sums, s - first) + head
                    head += load(x, s + window) * load(y, s + window)
                    if 0 <= s + lag <= samples - window:
                        ax, bx = load(x_scales, 2 * s), load(x_scales, 2 * s + 1)
                        ay, by = load(y_scales, 2 * (s + lag)), load(y_scales, 2 * (s + lag) + 1)
                    else:
                        low, high = overlap(lag, s, window, samples)
                        (ax, bx), (ay, by) = _scales(kind, x, low, high), _scales(kind, y, low, high)
                    store(sums, s - first, dot * ax * ay - bx * by)
                _add_values(kind, sums, total[first : first + window])


def _aligned(*shape: int) -> Floats:
    """(*shape, 16), with each row in one cache line."""
    memory = np.empty((math.prod(shape) + 1) * WIDTH, np.float32)
    skip = -memory.ctypes.data // memory.itemsize % WIDTH
    return memory[skip : skip - WIDTH].reshape(*shape, WIDTH)


def add_maps(kind: int, signals: Floats, pairs: Ints, grid: Grid, maps: Floats) -> None:
    """Add to maps (pairs, lags, starts) the sum over the trials of signals (channels, trials, samples)."""
    channels, trials, samples = signals.shape
    plan = (
        make_plan(grid.max_lag, samples) if grid.window == samples and grid.max_lag <= LONGEST_LAG else None
    )
    if plan:
        spans, spectra = (
            np.hstack(grid.overlaps(samples)),
            _aligned(channels, 2, plan.blocks, len(plan.forward)),
        )
        order = np.lexsort([pairs[:, 1], pairs[:, 0] // 3])  # a spectrum in the cache serves several pairs
    else:
        starts = np.arange(min(grid.starts + grid.max_lag, samples - grid.window + 1))
        spans = np.column_stack([starts, starts + grid.window])
    lanes, scales = _aligned(channels, samples + 2 * grid.max_lag + 1), _aligned(channels, 2 * len(spans))

    def lay_out(first: int, channel: int) -> None:
        some = signals[channel, first : first + WIDTH]
        _lay_out(kind, some, grid.max_lag, spans, lanes[channel], scales[channel])
        if plan:
            transform(plan, lanes[channel], spectra[channel])

    def search(block: int) -> None:
        part = slice(block * PAIRS_AT_ONCE, (block + 1) * PAIRS_AT_ONCE)
        if plan:
            _add_profiles(kind, plan, spectra, scales, pairs, order[part], maps[..., 0])
        else:
            _add_maps(kind, lanes, scales, pairs[part], samples, grid.window, maps[part])

    for first in range(0, trials, WIDTH):
        for_each(channels, partial(lay_out, first))
        for_each(-(-len(pairs) // PAIRS_AT_ONCE), search)
    if kind == ANGLE:
        maps += np.float32(trials * np.pi / 2)
