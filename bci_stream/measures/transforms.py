"""Transforms of single signals, (..., samples), that measures start from."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft
from scipy.signal import hilbert

from bci_stream.dsp.arrays import Floats

Complex = NDArray[np.complexfloating]
WAVENUMBER = 6.0
LOWEST_HZ = 2.0
WAVELETS_PER_OCTAVE = 3
SHORTEST_SPECTRUM = 16


def standardised(signals: NDArray[np.inexact], rate: float = 0.0) -> NDArray:
    """Mean 0 and variance 1. A flat signal becomes 0."""
    centred = signals - signals.mean(axis=-1, keepdims=True, dtype=np.result_type(signals, np.float64))
    spread = centred.std(axis=-1, keepdims=True)
    return centred / np.where(spread > 0, spread, np.inf)


def quartile_range(signal: Floats) -> float:
    """Of one signal, as `scipy.stats.iqr` in a tenth of the time."""
    last = len(signal) - 1
    low, high = np.interp([last / 4, 3 * last / 4], np.arange(last + 1), np.sort(signal))
    return high - low


def spectrogram(signal: Floats, rate: float) -> Complex:
    """(frequencies, segments) of one standardised signal, without 0 Hz.

    Hamming segments overlap by half, and last a quarter of the signal or 1 s, whichever is shorter.
    """
    length = max(min(len(signal), int(4 * rate)), SHORTEST_SPECTRUM) // 4
    segments = sliding_window_view(standardised(signal), length)[:: length // 2]
    return fft.rfft(segments * np.hamming(length))[:, 1:].T


def analytic(signals: Floats) -> Complex:
    return hilbert(standardised(signals), axis=-1)


def hilbert_phase(signals: Floats, rate: float) -> Floats:
    return np.angle(analytic(signals))


def morlet(signals: Floats, frequencies: Floats, rate: float) -> Complex:
    """(..., frequencies, samples): the zero-padded Morlet transform, with equal gain at each centre."""
    samples = signals.shape[-1]
    four_widths = 4 * WAVENUMBER * rate / (2 * np.pi * frequencies.min())
    size = fft.next_fast_len(samples + int(four_widths))
    gains = np.exp(-0.5 * (WAVENUMBER * (fft.fftfreq(size, 1 / rate) / frequencies[:, None] - 1)) ** 2)
    spectra = fft.fft(standardised(signals).astype(np.float32), size)
    return fft.ifft(spectra[..., None, :] * gains.astype(np.float32), overwrite_x=True)[..., :samples]


def wavelets(signals: Floats, rate: float) -> Complex:
    """`morlet` from 0.4 of the sampling rate down to 2 Hz."""
    steps = max(1, int(WAVELETS_PER_OCTAVE * np.log2(0.4 * rate / LOWEST_HZ)) + 1)
    return morlet(signals, 0.4 * rate / 2 ** (np.arange(steps) / WAVELETS_PER_OCTAVE), rate)


def unit(values: Complex) -> Complex:
    """Each value at length 1; 0 stays 0."""
    return values * (1 / np.maximum(np.abs(values), 1e-30))
