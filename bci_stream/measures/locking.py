"""Measures built on the cross-spectrum z = x y* of two complex signals.

plv                   |mean(z / |z|)|, on Hilbert transforms (Olcay & Karaçalı 2019, §2.3.3)
wavelet-bicoherence   the same on Morlet transforms, averaged over 8, 10, ... 30 Hz (Olcay's thesis, §2.4.2.9)
pli                   |mean(sign Im z)|, on Hilbert transforms (Eva, eq. 1)
wpli                  |mean(Im z)| / mean|Im z| (Eva, eq. 2)
"""

from functools import partial

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.kernels import compiled
from bci_stream.measures.measure import Tuned
from bci_stream.measures.spans import overlap, window_sums
from bci_stream.measures.transforms import Complex, analytic, morlet, unit

LOCKING, SIGN, WEIGHTED_SIGN = range(3)
BICOHERENCE_HZ = np.arange(8.0, 31.0, 2.0)
IN_PHASE = np.float32(1e-5)  # radians: a smaller lead is rounding, as between a signal and a scaled copy


def _planar(values: Complex) -> Floats:
    """(..., frequencies, samples) to (..., frequencies, 2, samples): real parts, then imaginary."""
    return np.stack([values.real, values.imag], axis=-2, dtype=np.float32)


def _analytic(signals: Floats, rate: float) -> Floats:
    return _planar(analytic(signals)[..., None, :])


def _phasors(signals: Floats, rate: float) -> Floats:
    return _planar(unit(analytic(signals))[..., None, :])


def _wavelet_phasors(signals: Floats, rate: float) -> Floats:
    return _planar(unit(morlet(signals, BICOHERENCE_HZ, rate)))


@compiled(fastmath=True, error_model="numpy")
def _add_map(
    kind: int, xs: Floats, ys: Floats, max_lag: int, window: int, rate: float, total: Floats
) -> None:
    trials, frequencies, _, samples = xs.shape
    lags, starts = total.shape
    size = starts + window - 1
    terms, later = np.empty((3, size), np.float32), np.zeros((2, samples + 2 * max_lag), np.float32)
    first, second, spare = terms[0], terms[1], terms[2]
    a, b = np.empty(starts, np.float32), np.empty(starts, np.float32)
    found = np.zeros((lags, starts), np.float32)
    zero, one = np.float32(0), np.float32(1)
    for trial in range(trials):
        for frequency in range(frequencies):
            x, y = xs[trial, frequency], ys[trial, frequency]
            for t in range(samples):
                later[0, np.uint64(max_lag + t)], later[1, np.uint64(max_lag + t)] = y[0, t], y[1, t]
            for row in range(lags):
                for t in range(size):
                    real, imaginary = later[0, np.uint64(t + row)], later[1, np.uint64(t + row)]
                    first[t] = x[1, t] * real - x[0, t] * imaginary
                    second[t] = x[0, t] * real + x[1, t] * imaginary
                if kind != LOCKING:
                    for t in range(size):
                        lead = first[t] if abs(first[t]) > IN_PHASE * abs(second[t]) else zero
                        sign = (one if lead > 0 else zero) - (one if lead < 0 else zero)
                        first[t], second[t] = (sign, zero) if kind == SIGN else (lead, abs(lead))
                window_sums(first, spare, window, a)
                window_sums(second, spare, window, b)
                if kind == WEIGHTED_SIGN:
                    for s in range(starts):
                        found[row, s] += abs(a[s]) / max(b[s], np.float32(1e-30))
                else:
                    for s in range(starts):
                        found[row, s] += np.sqrt(a[s] * a[s] + b[s] * b[s])
    for row in range(lags):
        for s in range(starts):
            low, high = overlap(row - max_lag, s, window, samples)
            total[row, s] += found[row, s] / (
                1 if kind == WEIGHTED_SIGN else frequencies * max(high - low, 1)
            )


PLV = Tuned(partial(_add_map, LOCKING), prepare=_phasors)
WAVELET_BICOHERENCE = Tuned(partial(_add_map, LOCKING), prepare=_wavelet_phasors)
PLI = Tuned(partial(_add_map, SIGN), prepare=_analytic)
WPLI = Tuned(partial(_add_map, WEIGHTED_SIGN), prepare=_analytic)
