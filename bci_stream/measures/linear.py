"""Measures built on the inner product of two spans of N samples (Olcay's thesis, §2.4.2.5-7).

cosine              π - arccos(<x, y> / (|x| |y|))
cross-correlation   |<x, y>| / N
correlation         |r|, Pearson's coefficient (Bakhshayesh et al. 2019, §2.1.1)
linearized-mi       -log(1 - r²) / 2, in nats; 1 - r² is kept above 1e-6
"""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.measures.measure import Measure
from bci_stream.measures.spans import VECTORISE, Grid, as_timings, as_trials, overlap, window_sums
from bci_stream.measures.threads import for_each

ANGLE, PRODUCT, PEARSON, INFORMATION = range(4)
LEAST_UNEXPLAINED = 1e-6
ROUNDING = 1e-12  # a span with less than this share of the energy summed so far is flat
# arccos(c) / sqrt(1 - c) on 0..1 to 2e-8, highest power first (Abramowitz & Stegun 4.4.46)
ARCCOS = tuple(
    np.float32(c)
    for c in (-0.0012624911, 0.0066700901, -0.0170881256, 0.0308918810, -0.0501743046, 0.0889789874,
              -0.2145988016, 1.5707963050)
)  # fmt: skip


@njit(cache=True, nogil=True, inline="always")
def _scales(kind: int, total: float, energy: float, count: int, noise: float) -> tuple[float, float]:
    """(a, b) of a span, such that <x, y> ax ay - bx by is the normalised product."""
    if count < 2:
        return 0.0, 0.0
    if kind == PRODUCT:
        return 1 / np.sqrt(count), 0.0
    centre = 0.0 if kind == ANGLE else total / np.sqrt(count)
    energy -= centre * centre
    scale = 0.0 if energy <= noise else 1 / np.sqrt(energy)
    return scale, centre * scale


@njit(cache=True, nogil=True, fastmath=VECTORISE, error_model="numpy")
def _at(kind: int, trials: Floats, timings: Ints) -> Floats:
    values = np.empty((len(trials), len(timings)))
    for trial in range(len(trials)):
        for n in range(len(timings)):
            lag = timings[n, 2]
            low, high = overlap(lag, timings[n, 3], timings[n, 4], trials.shape[2])
            x, y = (
                trials[trial, timings[n, 0], low:high],
                trials[trial, timings[n, 1], low + lag : high + lag],
            )
            sum_x = sum_y = xx = yy = xy = 0.0
            for t in range(high - low):
                a, b = np.float64(x[t]), np.float64(y[t])
                sum_x, sum_y, xx, yy, xy = sum_x + a, sum_y + b, xx + a * a, yy + b * b, xy + a * b
            ax, bx = _scales(kind, sum_x, xx, high - low, ROUNDING * xx)
            ay, by = _scales(kind, sum_y, yy, high - low, ROUNDING * yy)
            c = xy * ax * ay - bx * by
            if kind != PRODUCT and abs(c) > 1:
                c = np.sign(c)
            if kind == ANGLE:
                values[trial, n] = np.pi - np.arccos(c)
            elif kind == INFORMATION:
                values[trial, n] = -0.5 * np.log(max(1 - c * c, LEAST_UNEXPLAINED))
            else:
                values[trial, n] = abs(c)
    return values


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _add_values(kind: int, products: Floats, total: Floats) -> None:
    """total += the measure of each normalised product. libm's arccos would not vectorise."""
    one = np.float32(1)
    if kind == ANGLE:
        for s in range(len(products)):
            c = min(abs(products[s]), one)
            series = ((ARCCOS[0] * c + ARCCOS[1]) * c + ARCCOS[2]) * c + ARCCOS[3]
            series = (((series * c + ARCCOS[4]) * c + ARCCOS[5]) * c + ARCCOS[6]) * c + ARCCOS[7]
            angle = series * np.sqrt(one - c)
            total[s] += angle if products[s] < 0 else np.float32(np.pi) - angle
    elif kind == INFORMATION:
        for s in range(len(products)):
            unexplained = max(one - products[s] * products[s], np.float32(LEAST_UNEXPLAINED))
            total[s] -= np.float32(0.5) * np.log(unexplained)
    else:
        limit = one if kind == PEARSON else np.float32(3e38)
        for s in range(len(products)):
            total[s] += min(abs(products[s]), limit)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _add_map(kind: int, xs: Floats, ys: Floats, max_lag: int, window: int, total: Floats) -> None:
    samples, starts = xs.shape[1], total.shape[1]
    size = starts + window - 1
    reach = min(samples, size + max_lag)
    terms, spare = np.empty(size, np.float32), np.empty(size, np.float32)
    products, later = np.empty(starts, np.float32), np.zeros(size + 2 * max_lag, np.float32)
    sums, energies = np.zeros((2, reach + 1)), np.zeros((2, reach + 1))
    a, b = np.zeros((2, starts + 2 * max_lag), np.float32), np.zeros((2, starts + 2 * max_lag), np.float32)

    def scales(side: int, low: int, high: int) -> tuple[float, float]:
        energy = energies[side, high]
        return _scales(
            kind,
            sums[side, high] - sums[side, low],
            energy - energies[side, low],
            high - low,
            ROUNDING * energy,
        )

    for trial in range(len(xs)):
        x, y = xs[trial], ys[trial]
        for t in range(reach):
            later[max_lag + t] = y[t]
            for side, value in ((0, np.float64(x[t])), (1, np.float64(y[t]))):
                sums[side, t + 1], energies[side, t + 1] = (
                    sums[side, t] + value,
                    energies[side, t] + value * value,
                )
        for side in range(2):
            for s in range(reach - window + 1):
                a[side, max_lag + s], b[side, max_lag + s] = scales(side, s, s + window)
        for row in range(2 * max_lag + 1):
            lag, shift, centre = row - max_lag, np.uint64(row), np.uint64(max_lag)
            for t in range(np.uint64(size)):
                terms[t] = x[t] * later[t + shift]
            window_sums(terms, spare, window, products)
            first = min(max(0, -lag), starts)
            last = max(first, min(starts, samples - window - lag + 1))
            for s in range(np.uint64(first), np.uint64(last)):
                products[s] = (
                    products[s] * a[0, s + centre] * a[1, s + shift] - b[0, s + centre] * b[1, s + shift]
                )
            for edge in range(first + starts - last):  # windows that the lag cuts short
                s = edge if edge < first else edge - first + last
                low, high = overlap(lag, s, window, samples)
                if high > low:
                    (ax, bx), (ay, by) = scales(0, low, high), scales(1, low + lag, high + lag)
                    products[s] = products[s] * ax * ay - bx * by
            _add_values(kind, products, total[row])


@dataclass(frozen=True)
class Linear(Measure):
    kind: int

    def at(self, trials: ArrayLike, timings: ArrayLike, rate: float) -> Floats:
        trials = as_trials(trials)
        return _at(self.kind, trials, as_timings(timings, trials))

    def _add_maps(self, signals: Floats, pairs: Ints, grid: Grid, rate: float, maps: Floats) -> None:
        if self.kind in (PEARSON, INFORMATION):  # an offset would swamp float32 sums
            signals = signals - signals.mean(axis=-1, keepdims=True, dtype=np.float64)
        x = np.ascontiguousarray(signals, np.float32)
        for_each(
            len(pairs),
            lambda n: _add_map(self.kind, x[pairs[n, 0]], x[pairs[n, 1]], grid.max_lag, grid.window, maps[n]),
        )


COSINE = Linear(ANGLE, bounds=(0, np.pi), neutral=np.pi / 2)
CROSS_CORRELATION = Linear(PRODUCT, bounds=(0, np.inf))
CORRELATION = Linear(PEARSON)
LINEARIZED_MI = Linear(INFORMATION, bounds=(0, np.inf))
