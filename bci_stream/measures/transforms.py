"""Per-channel transforms of whole trials, (..., samples), that measures start from."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.signal import hilbert

from bci_stream.dsp.arrays import Floats

Complex = NDArray[np.complexfloating]
WAVENUMBER = 6.0
LOWEST_HZ = 2.0
WAVELETS_PER_OCTAVE = 3


def standardised(signals: Floats, rate: float = 0.0) -> Floats:
    """Mean 0 and variance 1. A flat signal becomes 0."""
    centred = signals - signals.mean(axis=-1, keepdims=True, dtype=np.float64)
    spread = centred.std(axis=-1, keepdims=True)
    return centred / np.where(spread > 0, spread, np.inf)


def analytic(signals: Floats) -> Complex:
    return hilbert(standardised(signals), axis=-1)


def hilbert_phase(signals: Floats, rate: float) -> Floats:
    return np.angle(analytic(signals))


def morlet(signals: Floats, frequencies: Floats, rate: float) -> Complex:
    """(..., frequencies, samples): the complex Morlet transform, zero-padded, with equal gain at each centre."""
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
