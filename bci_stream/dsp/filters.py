"""A stateful causal filter bank."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numba import njit
from scipy.signal import butter, iirnotch, sosfreqz

from bci_stream.dsp.arrays import Floats

Bands = Sequence[tuple[float, float]]
MAINS_HZ = (50.0, 60.0)
NOTCH_QUALITY = 12


def design(bands: Bands, rate: float, order: int) -> Floats:
    """(bands, sections, 6): a Butterworth band-pass per band, then a notch at each mains frequency."""
    return np.array([_sections(low, high, rate, order) for low, high in bands])


@lru_cache(maxsize=256)
def _sections(low: float, high: float, rate: float, order: int) -> Floats:
    notches = [np.concatenate(iirnotch(hz, NOTCH_QUALITY, fs=rate)) for hz in MAINS_HZ if hz < rate / 2]
    return np.array([*butter(order, (low, high), "bandpass", output="sos", fs=rate), *notches])


def band_delays(bands: Bands, rate: float, order: int) -> Floats:
    """Each band's group delay in seconds, at its geometric centre."""
    step = 0.01  # Hz
    delays = []
    for sections, (low, high) in zip(design(bands, rate, order), bands, strict=True):
        _, (below, above) = sosfreqz(sections, np.sqrt(low * high) + np.array([0, step]), fs=rate)
        delays.append(np.angle(below / above) / (2 * np.pi * step))
    return np.array(delays)


@njit(cache=True, nogil=True)
def _filter(samples: Floats, mixing: Floats | None, sections: Floats, state: Floats) -> Floats:
    count, channels = samples.shape
    out = np.empty((count, len(sections), channels))
    mixed = np.empty(channels)
    for n in range(count):
        # Plain loops, not BLAS, whose rounding would depend on the chunk's size.
        for c in range(channels):
            mixed[c] = samples[n, c] if mixing is None else 0.0
        if mixing is not None:
            for source in range(channels):
                value, weights = samples[n, source], mixing[source]
                for c in range(channels):
                    mixed[c] += value * weights[c]
        for band in range(len(sections)):
            row = out[n, band]
            for c in range(channels):
                row[c] = mixed[c]
            for s in range(sections.shape[1]):
                b0, b1, b2, _, a1, a2 = sections[band, s]
                near, far = state[band, s, 0], state[band, s, 1]
                for c in range(channels):
                    x = row[c]
                    y = b0 * x + near[c]
                    near[c] = b1 * x - a1 * y + far[c]
                    far[c] = b2 * x - a2 * y
                    row[c] = y
    return out


class FilterBank:
    """Mixes channels and band-passes them. The output is the same however the input is cut into chunks."""

    def __init__(self, bands: Bands, rate: float, order: int, mixing: Floats) -> None:
        self._sections = design(bands, rate, order)
        self._mixing = None if np.array_equal(mixing, np.eye(len(mixing))) else np.ascontiguousarray(mixing.T)
        self._state = np.zeros((*self._sections.shape[:2], 2, len(mixing)))

    def __call__(self, samples: Floats) -> Floats:
        """(samples, channels) to (samples, bands, channels)."""
        return _filter(samples, self._mixing, self._sections, self._state)
