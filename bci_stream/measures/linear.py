"""Measures built on the inner product of two spans of N samples (Olcay's thesis, §2.4.2.5-7).

cosine              π - arccos(<x, y> / (|x| |y|))
cross-correlation   |<x, y>| / N
correlation         |r|, Pearson's coefficient (Bakhshayesh et al. 2019, §2.1.1)
linearized-mi       -log(1 - r²) / 2, in nats; 1 - r² is kept above 1e-6
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.dsp.kernels import compiled
from bci_stream.measures.linear_search import (
    ANGLE,
    FLAT,
    INFORMATION,
    LEAST_UNEXPLAINED,
    PEARSON,
    PRODUCT,
    add_maps,
)
from bci_stream.measures.measure import Measure
from bci_stream.measures.spans import VECTORISE, Grid, as_timings, as_trials, overlap, require_finite


@compiled(inline="always")
def _scales(kind: int, total: float, energy: float, count: int) -> tuple[float, float]:
    """(a, b) of a span, such that <x, y> ax ay - bx by is the normalised product."""
    if count < 2:
        return 0.0, 0.0
    if kind == PRODUCT:
        return 1 / np.sqrt(count), 0.0
    centre = 0.0 if kind == ANGLE else total / np.sqrt(count)
    variation = energy - centre * centre
    scale = 0.0 if variation <= FLAT * energy else 1 / np.sqrt(variation)
    return scale, centre * scale


@compiled(fastmath=VECTORISE, error_model="numpy")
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
            ax, bx = _scales(kind, sum_x, xx, high - low)
            ay, by = _scales(kind, sum_y, yy, high - low)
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


@dataclass(frozen=True)
class Linear(Measure):
    kind: int

    def at(self, trials: ArrayLike, timings: ArrayLike, rate: float) -> Floats:
        trials = as_trials(trials)
        values = _at(self.kind, trials, as_timings(timings, trials))
        require_finite(values)
        return values

    def _add_maps(self, signals: Floats, pairs: Ints, grid: Grid, rate: float, maps: Floats) -> None:
        if self.kind in (PEARSON, INFORMATION):  # an offset would swamp float32 sums
            signals = signals - signals.mean(axis=-1, keepdims=True, dtype=np.float64)
        add_maps(self.kind, np.ascontiguousarray(signals, np.float32), pairs, grid, maps)


COSINE = Linear(ANGLE, bounds=(0, np.pi), neutral=np.pi / 2)
CROSS_CORRELATION = Linear(PRODUCT, bounds=(0, np.inf))
CORRELATION = Linear(PEARSON)
LINEARIZED_MI = Linear(INFORMATION, bounds=(0, np.inf))
