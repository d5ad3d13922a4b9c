"""The arrays that the default decoder weighs in each slot."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bci_stream.decoding.default.slots import Slot
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats

Features = dict[str, Floats]  # by name; the axes are (trials, slots, ...) or the last of those
NAMES = ("tangents", "spectra", "leads", "power")
PARTS = 3  # the narrow bands that each band is split into
RESOLUTION = 2.0  # Hz, that of a half-second slot
LEVEL_BLOCKS = 60
LARGEST_SWING = 1.5  # in log power; an artefact counts as no more


class Level(NamedTuple):
    """The usual log power of each whitened band, since the recording began. It carries the signal's unit."""

    mean: Floats | float = np.nan  # (bands,)
    blocks: int = 0

    def moved(self, whitener: Floats, covariance: Floats) -> "Level":
        """The running mean after one more block. While it is young, no block's pull is limited."""
        power = np.log(np.vecdot(whitener @ covariance, whitener)).mean(axis=-1)
        if not self.blocks:
            return Level(power, 1)
        blocks = min(self.blocks + 1, LEVEL_BLOCKS)
        limit = LARGEST_SWING * LEVEL_BLOCKS / blocks
        return Level(self.mean + np.clip(power - self.mean, -limit, limit) / blocks, blocks)


def features_of(slot: Slot, signal: Signal, level: Floats | float, names: Iterable[str] = NAMES) -> Features:
    """The named features of a slot. `level` is the `mean` of a `Level`."""
    measures = {
        "tangents": slot.tangent,
        "spectra": lambda: spectra(slot, signal),
        "leads": lambda: leads(slot, signal),
        "power": lambda: power(slot, level),
    }
    return {name: measures[name]() for name in names}


def spectra(slot: Slot, signal: Signal) -> Floats:
    """(..., bands × `PARTS`, channels, channels): the co-spectrum of each narrow band, over its band's power.

    A Fourier transform of the slot splits the bands, so this needs no further filter or eigendecomposition.
    """
    *outer, bands, channels, samples = slot.signals.shape
    size = np.sqrt(slot.energies.sum(axis=-1) / channels)[..., None, None]
    terms = slot.signals @ waves(signal.bands, signal.rate, samples) / size
    terms = terms.reshape(*outer, bands, channels, PARTS, -1).swapaxes(-3, -2)
    return (terms @ terms.mT.copy()).reshape(*outer, bands * PARTS, channels, channels)


def leads(slot: Slot, signal: Signal) -> Floats:
    """(..., bands, leader, follower): the cosine at a lag of a quarter cycle, less that at the opposite lag.

    It is the part of two channels' synchrony that a covariance cannot see, like the imaginary coherence.
    """
    products, lengths = np.empty((*slot.energies.shape, slot.energies.shape[-1])), np.sqrt(slot.energies)
    for band, lag in enumerate(quarter_cycles(signal)):
        signals = slot.signals[..., band, :, :]
        products[..., band, :, :] = signals[..., :-lag] @ signals[..., lag:].mT
    return (products - products.mT) / (lengths[..., None] * lengths[..., None, :])


def power(slot: Slot, level: Floats | float) -> Floats:
    """(..., bands): how far the log power lies from its usual level; 0 until that is known."""
    swing = slot.log_powers.sum(axis=-1) / slot.log_powers.shape[-1] - level
    swing[np.isnan(swing)] = 0.0
    return np.minimum(np.maximum(swing, -LARGEST_SWING), LARGEST_SWING)


def quarter_cycles(signal: Signal) -> list[int]:
    """In samples, at the middle of each band."""
    return [max(round(signal.rate / (2 * (low + high))), 1) for low, high in signal.bands]


@lru_cache(maxsize=8)
def waves(bands: tuple[tuple[float, float], ...], rate: float, samples: int) -> Floats:
    """(bands, samples, waves): a cosine and a sine at each of some frequencies that span the band."""
    count = PARTS * int(np.ceil(max(high - low for low, high in bands) / (PARTS * RESOLUTION)))
    frequencies = np.array([np.linspace(low, high, count) for low, high in bands])
    phases = 2 * np.pi * np.arange(samples)[:, None] / rate * frequencies[:, None]
    return np.stack([np.cos(phases), np.sin(phases)], axis=-1).reshape(len(bands), samples, -1) / samples**0.5
