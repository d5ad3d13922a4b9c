"""A live slot, measured piece by piece, so that its last samples only update some sums."""

import math

import numpy as np

from bci_stream.decoding.covariance import floor_of
from bci_stream.decoding.default.features import LARGEST_SWING, PARTS, Features, quarter_cycles, waves
from bci_stream.decoding.default.slots import Slot
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.dsp.kernels import kernel


class GrowingSlot(Slot):
    """Once all its `samples` are added, `close` gives what `features_of` gives for a whole `Slot`."""

    def __init__(self, signal: Signal, whitener: Floats, samples: int) -> None:
        bands, channels = len(signal.bands), whitener.shape[-1]
        self.signals, self.filled = np.empty((bands, channels, samples)), 0
        self._whitener, self._lags = whitener, np.array(quarter_cycles(signal))
        self._waves = waves(signal.bands, signal.rate, samples)
        self._covariance, self._leads, self._square = np.zeros((3, bands, channels, channels))
        self._square[:] = whitener @ whitener
        self._terms = np.zeros((bands, self._waves.shape[-1], channels))
        self._raw_sums, self._rows = np.zeros((bands, 2)), np.empty((2, channels))
        self._sums = self._covariance, self._leads, self._terms, self._raw_sums
        self._spectra = np.zeros((bands * PARTS, channels, channels))

    def add(self, piece: Floats) -> None:
        """Take the next (bands, channels, samples), before whitening."""
        raw, start = piece.astype(np.float64, order="C"), self.filled
        self.filled += raw.shape[-1]
        self.signals[..., start : self.filled] = self._whitener @ raw
        _add(raw, self.signals, start, self._lags, self._waves, self._rows, *self._sums)

    def close(self, level: Floats | float) -> Features:
        """Turn the sums into features, once. `level` is the `mean` of a `Level`."""
        power = np.empty(len(self.signals))
        power[:] = level
        _close(self.filled, self._square, self._rows[0], self._spectra, power, *self._sums)
        return {"tangents": self.tangent(), "spectra": self._spectra, "leads": self._leads, "power": power}


@kernel
def _add(
    raw: Floats,
    signals: Floats,
    start: int,
    lags: Ints,
    waves: Floats,
    rows: Floats,
    products: Floats,
    lagged: Floats,
    terms: Floats,
    raw_sums: Floats,
) -> None:
    """Add each new sample to the sums of products, of lagged products and of Fourier terms."""
    (bands, channels, count), now, before = raw.shape, rows[0], rows[1]
    for band in range(bands):
        for n in range(start, start + count):
            mean = 0.0
            for i in range(channels):
                value, now[i] = raw[band, i, n - start], signals[band, i, n]
                before[i] = signals[band, i, n - lags[band]] if n >= lags[band] else 0.0
                raw_sums[band, 0] += value * value / channels
                mean += value / channels
            raw_sums[band, 1] += mean * mean
            for i in range(channels):
                present, past = now[i], before[i]
                for j in range(channels):
                    products[band, i, j] += present * now[j]
                    lagged[band, i, j] += past * now[j]
            for wave in range(waves.shape[2]):
                height = waves[band, n, wave]
                for j in range(channels):
                    terms[band, wave, j] += height * now[j]


@kernel
def _close(
    samples: int,
    square: Floats,
    scales: Floats,
    spectra: Floats,
    power: Floats,
    products: Floats,
    lagged: Floats,
    terms: Floats,
    raw_sums: Floats,
) -> None:
    """In place, `products` become the covariance, `lagged` the leads, and the usual `power` the swing."""
    bands, count, channels = terms.shape
    for band in range(bands):
        floor, energy, log_power = floor_of(raw_sums[band, 0], raw_sums[band, 1]), 0.0, 0.0
        for i in range(channels):
            energy += (products[band, i, i] + 1e-200) / channels
            scales[i] = 1 / math.sqrt(products[band, i, i] + 1e-200)
            for j in range(channels):
                products[band, i, j] = (products[band, i, j] + floor * square[band, i, j]) / samples
            for j in range(i + 1):
                lead = (lagged[band, i, j] - lagged[band, j, i]) * scales[i] * scales[j]
                lagged[band, i, j], lagged[band, j, i] = lead, -lead
            log_power += math.log(products[band, i, i]) / channels
        for wave in range(count):
            part = spectra[band * PARTS + wave * PARTS // count]
            for i in range(channels):
                term = terms[band, wave, i] / energy
                for j in range(channels):
                    part[i, j] += term * terms[band, wave, j]
        swing = log_power - power[band]
        power[band] = 0.0 if math.isnan(swing) else min(max(swing, -LARGEST_SWING), LARGEST_SWING)
