"""An epoch is cut into slots of half a second, and each is measured as soon as it is whole."""

from functools import cached_property
from types import EllipsisType

import numpy as np

from bci_stream.decoding.covariance import covariance
from bci_stream.decoding.signal import Signal
from bci_stream.decoding.tangent import tangent
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.dsp.kernels import NO_ALLOCATION, compiled
from bci_stream.measures.entropy import entropy_at

LONGEST_LAG = 0.125  # seconds


def slot_edges(signal: Signal) -> Ints:
    """(slots + 1,) samples. The last slot takes what is left over."""
    samples, width = signal.shape[2], 2 * signal.step
    return np.append(np.arange(max(round(samples / width), 1)) * width, samples)


def slot_times(signal: Signal) -> Floats:
    """The middle of each slot, in seconds from the cue."""
    edges = slot_edges(signal)
    return (signal.first_sample + (edges[:-1] + edges[1:]) / 2) / signal.rate


def lag_times(signal: Signal) -> Floats:
    """Every lag that is searched, in seconds: one sample, two, and so on."""
    return np.arange(1, round(LONGEST_LAG * signal.rate) + 1) / signal.rate


def spans(slots: int) -> Floats:
    """(spans, slots): every unbroken run of slots, as the weights that average over it."""
    first, last = np.triu_indices(slots)
    inside = (first[:, None] <= np.arange(slots)) & (np.arange(slots) <= last[:, None])
    return inside / inside.sum(axis=1, keepdims=True)


def by_span(entropies: Floats) -> Floats:
    """(..., slots, bands, channels) to (..., bands, channels, spans)."""
    return np.moveaxis(entropies, -3, -1) @ spans(entropies.shape[-3]).T


class Slot:
    """One slot's (..., bands, channels, samples) signals, whitened. No measure here depends on their unit."""

    def __init__(self, signals: Floats, whitener: Floats) -> None:
        signals = signals.astype(np.float64)
        self.signals = whitener @ signals
        self._covariance = whitener @ covariance(signals) @ whitener

    def tangent(self) -> Floats:
        """(..., bands, channels, channels): the logarithm of the shrunk covariance, less its mean power."""
        return tangent(self._covariance)

    @cached_property
    def log_powers(self) -> Floats:
        """(..., bands, channels), in the signal's unit."""
        return np.log(self._covariance.diagonal(0, -2, -1))

    @cached_property
    def energies(self) -> Floats:
        """(..., bands, channels): the sums of squares, in the signal's unit."""
        return np.vecdot(self.signals, self.signals) + 1e-200

    @cached_property
    def unit(self) -> Floats:
        """The signals scaled to length 1, so that a product of two is a cosine."""
        return self.signals / np.sqrt(self.energies)[..., None]

    def cosines(self, cells: Ints) -> Floats:
        """Of one trial, for each row of (band, lag less one sample, leader, follower)."""
        cosines = np.empty(len(cells))
        _cosines(self.signals, cells, cosines)
        return cosines

    def entropies(self, rows: tuple[Ints, Ints] | EllipsisType = ...) -> Floats:
        """Vasicek entropy beside a Gaussian's of the band's mean log power. `rows` are (bands, channels)."""
        logs = self.log_powers + np.log(2 * np.pi * np.e)
        gaussian = np.broadcast_to(logs.sum(axis=-1, keepdims=True) / (2 * logs.shape[-1]), logs.shape)[rows]
        length = self.signals.shape[-1]
        table = np.zeros((gaussian.size, 3), np.int64)
        table[:, 0], table[:, 2] = np.arange(gaussian.size), length
        return entropy_at(self.signals[rows].reshape(1, -1, length), table).reshape(gaussian.shape) - gaussian


@compiled(**NO_ALLOCATION, boundscheck=True)  # the cells come from a file
def _cosines(signals: Floats, cells: Ints, cosines: Floats) -> None:
    for index in range(len(cells)):
        band, lag = cells[index, 0], cells[index, 1]
        first, second = signals[band, cells[index, 2]], signals[band, cells[index, 3]]
        product, first_power, second_power = 0.0, 1e-150, 1e-150
        for n in range(len(first)):
            first_power += first[n] * first[n]
            second_power += second[n] * second[n]
            if n > lag:
                product += first[n - lag - 1] * second[n]
        cosines[index] = product / np.sqrt(first_power * second_power)
