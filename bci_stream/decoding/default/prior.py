"""What a person's own left-right pattern is expected to look like."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import model_validator

from bci_stream.decoding.covariance import spectral
from bci_stream.decoding.parts import FloatArray, IntArray, Part
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.sources.montage import mirror

FOCUS = 0.3  # at 0 all directions count alike; at ½ they count as in the population's pattern
SYMMETRIC_SHARE = 0.1  # of the variance that the mirror-antisymmetric part has
CORRELATED_SLOTS = 3.0
BAND_CORRELATION = 0.2


def mirror_order(channels: Sequence[str]) -> Ints:
    """Where each channel's mirror image is; its own place if the montage has none."""
    places = {name: index for index, name in enumerate(channels)}
    return np.array([places.get(mirror(name), index) for index, name in enumerate(channels)])


def mirrored(matrices: Floats, order: Ints) -> Floats:
    return matrices[..., order, :][..., order]


def focus_of(pattern: Floats) -> Floats:
    """(n, n): a matrix that damps the directions in which a (slots, bands, n, n) pattern is weak."""
    energy = (pattern @ pattern).sum(axis=(0, 1))
    return spectral(lambda values: np.maximum(values / values[-1], 1e-3) ** FOCUS, energy)


class Prior(Part):
    """A pattern lies where the population's does, flips with the hemispheres, and changes slowly in time."""

    kind = "default-prior"

    focus: FloatArray  # (channels, channels)
    mirror: IntArray  # (channels,)
    emphasis: FloatArray  # (bands,)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.focus.shape != 2 * self.mirror.shape or self.emphasis.ndim != 1:
            raise ValueError("the prior's arrays do not match")
        if not np.array_equal(np.sort(self.mirror), np.arange(self.mirror.size)):
            raise ValueError("each channel needs one mirror image")
        return self

    @classmethod
    def around(cls, pattern: Floats, channels: Sequence[str]) -> Self:
        energy = (pattern**2).sum(axis=(0, 2, 3))
        return cls(focus=focus_of(pattern), mirror=mirror_order(channels), emphasis=energy / energy.max())

    @classmethod
    def lateral(cls, bands: int, channels: Sequence[str]) -> Self:
        """For when only the electrodes' sides are known."""
        return cls(focus=np.eye(len(channels)), mirror=mirror_order(channels), emphasis=np.ones(bands))

    def unmirrored(self) -> Self:
        """For two tasks that are not each other's mirror image, such as rest and one hand."""
        return self.model_copy(update={"mirror": np.arange(self.mirror.size)})

    def expect(self, tangents: Floats) -> Floats:
        """The prior's covariance times (..., slots, bands, n, n) tangents: weights that would detect them."""
        focused = self.focus @ tangents @ self.focus
        focused -= (1 - SYMMETRIC_SHARE) * (focused + mirrored(focused, self.mirror)) / 2
        slots, bands = np.arange(tangents.shape[-4]), len(self.emphasis)
        in_time = np.exp(-np.abs(slots[:, None] - slots) / CORRELATED_SLOTS)
        in_band = np.maximum(np.eye(bands), BAND_CORRELATION) * np.outer(self.emphasis, self.emphasis)
        flat = (self.focus @ focused @ self.focus).reshape(*tangents.shape[:-4], len(slots) * bands, -1)
        return (np.kron(in_time, in_band) @ flat).reshape(tangents.shape)
