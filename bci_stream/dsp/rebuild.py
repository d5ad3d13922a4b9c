"""Rebuilding bad channels from good ones, by stochastic regression imputation.

A channel is predicted from the others by their usual covariance. Noise as strong as the part that they cannot
predict is then added. Without it the channel would look unusually quiet, and a decoder would take that for
imagery. The noise is a fixed sequence, so the same signal is always rebuilt in the same way.
"""

import functools
from typing import NamedTuple

import numpy as np

from bci_stream.dsp.arrays import Bools, Floats
from bci_stream.dsp.filters import FilterBank

MEMORY_BLOCKS = 90.0
CALIBRATED_BLOCKS, GUESSED_BLOCKS = 10.0, 1.0  # what a covariance is worth before any signal has come
LOADING = 1e-3  # of the mean power, on the diagonal
NOISE_SAMPLES = 8191
NOISE_STRIDE = 1237  # samples between the noise of one channel and the next
_TINY = 1e-200


class Covariance(NamedTuple):
    """A running mean of how the channels covary, in which a loud block counts as a quiet one does."""

    matrices: Floats  # (bands, channels, channels), each of size 1
    blocks: float  # how many it stands for
    unseen: Bools  # (channels,): those whose relation to the others is still a guess
    size: Floats | None = None  # (bands, 1, 1): of the latest block; None before the first

    @classmethod
    def first(cls, matrices: Floats, guessed: bool) -> "Covariance":
        blocks = GUESSED_BLOCKS if guessed else CALIBRATED_BLOCKS
        return cls(matrices / _size(matrices), blocks, np.full(matrices.shape[-1], guessed))

    def moved(self, block: Floats, bad: Bools) -> "Covariance":
        """The mean after one more (bands, channels, samples) block.

        Bad channels keep their relation to the others, as in a step of expectation maximisation.
        """
        signals, residual = block.astype(np.float64), np.zeros(self.matrices.shape)
        if bad.any():
            signals[:, bad], unexplained = self._predict(signals, bad)
            residual[:, np.outer(bad, bad)] = unexplained.reshape(len(block), -1)
        matrices = signals @ signals.mT / signals.shape[-1] + residual
        size, blocks = _size(matrices), min(self.blocks + 1, MEMORY_BLOCKS)
        mean = self.matrices + (matrices / size - self.matrices) / blocks
        return Covariance(mean, blocks, self.unseen & bad, size)

    def rebuild(self, signals: Floats, bad: Bools, noise: Floats) -> Floats:
        """(bands, channels, samples) with the bad channels replaced. `noise` has a row for each of those."""
        rebuilt = signals.astype(np.float64)
        predicted, unexplained = self._predict(rebuilt, bad)
        rebuilt[:, bad] = predicted + np.linalg.cholesky(unexplained) @ noise
        return rebuilt

    def _predict(self, signals: Floats, bad: Bools) -> tuple[Floats, Floats]:
        """The bad channels' expected signals, and the covariance of what they hold besides."""
        usual = self.matrices + LOADING * np.eye(len(bad))
        if bad.all():
            return np.zeros_like(signals), usual * (1.0 if self.size is None else self.size)
        good, rows = signals[:, ~bad], usual[:, bad]
        precision = np.linalg.inv(usual[:, ~bad][:, :, ~bad])
        weights = rows[:, :, ~bad] @ precision
        # What each good channel holds besides its own prediction shows how strong the signal is now.
        surprise = ((precision @ good) ** 2).mean(axis=-1) / precision.diagonal(0, 1, 2)
        strength = surprise.mean(axis=-1)[:, None, None] + _TINY
        return weights @ good, strength * (rows[:, :, bad] - weights @ rows[:, :, ~bad].mT)


def _size(matrices: Floats) -> Floats:
    """(bands, 1, 1): the mean power, less nearly all that the channels share through their reference."""
    power = matrices.trace(0, 1, 2) / matrices.shape[-1]
    return (power - 0.999 * matrices.mean(axis=(1, 2)))[:, None, None] + _TINY


class Filler:
    """Noise in each band of a filter bank."""

    def __init__(self, bands: tuple[tuple[float, float], ...], rate: float, order: int) -> None:
        self._design = bands, rate, order

    def __call__(self, channels: Bools, start: int, stop: int) -> Floats:
        """(bands, chosen channels, samples), each row with a power of 1."""
        places = NOISE_STRIDE * np.flatnonzero(channels)[:, None] + np.arange(start, stop)
        noise = _noise(*self._design)[:, places % NOISE_SAMPLES]
        return noise / np.sqrt((noise**2).mean(axis=-1, keepdims=True))


@functools.lru_cache(8)
def _noise(bands: tuple[tuple[float, float], ...], rate: float, order: int) -> Floats:
    """(bands, samples) that join up at their ends."""
    white = np.tile(np.random.RandomState(0).standard_normal((NOISE_SAMPLES, 1)), (2, 1))
    return FilterBank(bands, rate, order, 1)(white)[NOISE_SAMPLES:, :, 0].T.copy()
