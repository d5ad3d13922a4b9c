"""Measures that compare signals frequency by frequency (Bakhshayesh et al. 2019, §2.1.2-5, §2.3.1).

coherence     |<X Y*>|² / (<|X|²> <|Y|²>), with < > the mean over segments
coh-entropy   <exp(-|X - Y|² / 2σ²)>, σ = 0.4, with X and Y standardised at each frequency
wav-entropy   the same on Morlet transforms, with < > the mean over time
wavelet-plv   |<exp(i (phase of X - phase of Y))>| on Morlet transforms

The paper does not say how frequencies are combined. Here each counts by the geometric mean of the two powers,
so that the empty bands of a filtered signal add no noise.
"""

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.measures.measure import Plain
from bci_stream.measures.transforms import (
    SHORTEST_SPECTRUM,
    Complex,
    spectrogram,
    standardised,
    unit,
    wavelets,
)

KERNEL_WIDTH = 0.4
TINY = 1e-30


def _shared_power(x: Complex, y: Complex) -> Floats:
    """(frequencies,) for two transforms (frequencies, times)."""
    return np.linalg.norm(x, axis=1) * np.linalg.norm(y, axis=1) + TINY


def _coherence(x: Floats, y: Floats, rate: float) -> float:
    first, second = spectrogram(x, rate), spectrogram(y, rate)
    power = _shared_power(first, second)
    return np.average((np.abs(np.vecdot(first, second)) / power) ** 2, weights=power)


def _kernel_mean(x: Complex, y: Complex, rate: float) -> float:
    distances = np.abs(standardised(x) - standardised(y))
    return np.average(
        np.exp(-0.5 * (distances / KERNEL_WIDTH) ** 2).mean(axis=1), weights=_shared_power(x, y)
    )


def _coh_entropy(x: Floats, y: Floats, rate: float) -> float:
    return _kernel_mean(spectrogram(x, rate), spectrogram(y, rate), rate)


def _locking(x: Complex, y: Complex, rate: float) -> float:
    return np.average(np.abs(unit(x * y.conj()).mean(axis=1)), weights=_shared_power(x, y))


COHERENCE = Plain(_coherence, shortest=SHORTEST_SPECTRUM)
COH_ENTROPY = Plain(_coh_entropy, shortest=SHORTEST_SPECTRUM)
WAV_ENTROPY = Plain(_kernel_mean, prepare=wavelets)
WAVELET_PLV = Plain(_locking, prepare=wavelets)
