"""Following a person's usual covariance, so that only departures from it are decoded. No label is used."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bci_stream.dsp.arrays import Floats

MEMORY_BLOCKS = 90.0  # the reference forgets with this time constant
CARRIED_BLOCKS = 15.0  # what an earlier recording's reference is worth in a new one
NOISE_FLOOR = 0.01  # of the mean channel's power under an average reference
LOUDEST = 2.0  # a block with more than this many times the usual power counts for less
_TINY = 1e-100


def spectral(function: Callable[[Floats], Floats], matrices: Floats) -> Floats:
    """A function of symmetric (..., n, n) matrices, applied to their eigenvalues."""
    values, axes = np.linalg.eigh(matrices)
    return (axes * function(values)[..., None, :]) @ axes.mT


def inverse_root(matrices: Floats) -> Floats:
    return spectral(lambda values: values**-0.5, matrices)


def mean_power(matrices: Floats) -> Floats:
    """(..., 1, 1): the mean of the diagonal."""
    return matrices.trace(0, -2, -1)[..., None, None] / matrices.shape[-1]


def covariance(signals: Floats) -> Floats:
    """(..., channels, samples) to (..., channels, channels), with a floor that keeps it invertible.

    The floor ignores what all channels share, which depends on where the reference electrode is.
    """
    signals = signals.astype(np.float64, copy=False)
    plain = signals @ signals.mT / signals.shape[-1]
    channels, power = plain.shape[-1], mean_power(plain)
    shared = plain.sum(axis=(-2, -1), keepdims=True) / channels**2
    return plain + (NOISE_FLOOR * (power - shared) + 1e-9 * power + _TINY) * np.eye(channels)


def typical(covariances: Floats) -> Floats:
    """The mean shape of (blocks, bands, n, n) covariances. A loud block counts no more than a quiet one."""
    shape = (covariances / mean_power(covariances)).mean(axis=0)
    for _ in range(2):
        shape = np.einsum("tbij,tb->bij", covariances, 1 / _power_beside(shape, covariances))
    return shape / mean_power(shape)


def _power_beside(reference: Floats, covariances: Floats) -> Floats:
    """(..., bands): the mean power once whitened by the reference."""
    return np.einsum("bij,...bij->...b", np.linalg.inv(reference), covariances) / reference.shape[-1]


@dataclass(frozen=True, eq=False)
class Centre:
    """A running form of Tyler's (1987) estimate of scatter, which knows no unit."""

    reference: Floats  # (bands, channels, channels)
    blocks: float = CARRIED_BLOCKS  # how many it stands for
    level: Floats | None = None  # (bands,): the usual whitened power in this recording

    @cached_property
    def whitener(self) -> Floats:
        """Symmetric, so that each whitened signal still belongs to its electrode."""
        return inverse_root(self.reference)

    def restarted(self) -> "Centre":
        return replace(self, blocks=min(self.blocks, CARRIED_BLOCKS), level=None)

    def moved(self, block: Floats) -> "Centre":
        """After one more block's covariance."""
        power = _power_beside(self.reference, block)
        level = power if self.level is None else self.level
        trust = min(1.0, LOUDEST * float((level / power).min()))
        blocks = min(self.blocks + trust, MEMORY_BLOCKS)
        reference = self.reference + trust / blocks * (block / power[:, None, None] - self.reference)
        scale = mean_power(reference)
        # The level follows a lasting change within seconds, and an artefact hardly at all.
        level = level * np.clip(power / level, 0.1, LOUDEST) ** 0.25 * scale[:, 0, 0]
        return Centre(reference / scale, blocks, level)
