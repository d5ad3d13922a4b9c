"""Filter coefficients, as second-order sections.

The filters are scipy.signal's. That module is left out because it adds a second to the service's start.
"""

from collections.abc import Sequence

import numpy as np

from bci_stream.dsp.arrays import Floats

Bands = Sequence[tuple[float, float]]
MAINS_HZ = (50.0, 60.0)
NOTCH_QUALITY = 12


def design(bands: Bands, rate: float, order: int) -> Floats:
    """(bands, sections, 6): a Butterworth band-pass per band, then a notch at each mains frequency."""
    notches = [_notch(hz, rate) for hz in MAINS_HZ if hz < rate / 2]
    return np.array([[*_band_pass(low, high, rate, order), *notches] for low, high in bands])


def _band_pass(low: float, high: float, rate: float, order: int) -> Floats:
    """(order, 6): Butterworth's analogue poles, moved to the band and through the bilinear transform."""
    low, high = np.tan(np.pi * np.array([low, high]) / rate)
    pairs = []
    for index in range((order + 1) // 2):
        middle = (high - low) / 2 * np.exp(1j * np.pi * (2 * index + order + 1) / (2 * order))
        poles = middle + np.array([1, -1]) * np.sqrt(middle**2 - low * high)
        pairs += [poles] if 2 * index + 1 == order else [np.array([pole, pole.conj()]) for pole in poles]
    numerators = np.outer((high - low) / np.prod(1 - np.array(pairs), axis=1), [1, 0, -1])
    return np.hstack([numerators, [np.poly((1 + pair) / (1 - pair)) for pair in pairs]]).real


def _notch(hz: float, rate: float) -> Floats:
    angle = 2 * np.pi * hz / rate
    gain, middle = 1 / (1 + np.tan(angle / NOTCH_QUALITY / 2)), -2 * np.cos(angle)
    return np.array([gain, gain * middle, gain, 1, gain * middle, 2 * gain - 1])


def band_delays(bands: Bands, rate: float, order: int) -> Floats:
    """Each band's group delay in seconds, at its geometric centre."""
    polynomials = design(bands, rate, order).reshape(len(bands), -1, 2, 3)
    centres, powers = np.sqrt(np.prod(bands, axis=1)), np.arange(3)
    terms = polynomials * np.exp(-2j * np.pi * np.outer(centres, powers) / rate)[:, None, None]
    above, below = (terms @ powers / terms.sum(axis=-1)).real.sum(axis=1).T
    return (above - below) / rate
