"""What a person's own left-right pattern is expected to look like."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from bci_stream.decoding.default.centring import spectral
from bci_stream.decoding.parts import FloatArray, IntArray, Part
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.dsp.montage import mirror

FOCUS = 0.25  # at 0 all directions count alike; at ½ they count as in the population's pattern
SYMMETRIC_SHARE = 0.3
CORRELATED_SLOTS = 2.0


def mirror_order(channels: Sequence[str]) -> Ints:
    """Where each channel's mirror image is; its own place if the montage has none."""
    places = {name: index for index, name in enumerate(channels)}
    return np.array([places.get(mirror(name), index) for index, name in enumerate(channels)])


def mirrored(matrices: Floats, order: Ints) -> Floats:
    return matrices[..., order, :][..., order]


def focus_of(pattern: Floats) -> Floats:
    """(channels, channels): a matrix that damps the directions where a (slots, bands, n, n) pattern is weak."""
    energy = (pattern @ pattern).sum(axis=(0, 1))
    return spectral(lambda values: np.maximum(values / values[-1], 1e-3) ** FOCUS, energy)


class Prior(Part):
    """A pattern lies where the population's does, flips with the hemispheres, and changes slowly in time."""

    kind = "default-prior"

    focus: FloatArray
    mirror: IntArray

    @classmethod
    def of(cls, channels: Sequence[str], pattern: Floats | None) -> Self:
        focus = np.eye(len(channels)) if pattern is None else focus_of(pattern)
        return cls(focus=focus, mirror=mirror_order(channels))

    def expect(self, tangents: Floats) -> Floats:
        """The prior's covariance times (..., slots, bands, n, n) tangents: weights that would detect them."""
        focused = self.focus @ tangents @ self.focus
        focused -= (1 - SYMMETRIC_SHARE**2) * (focused + mirrored(focused, self.mirror)) / 2
        slots = np.arange(tangents.shape[-4])
        nearness = np.exp(-np.abs(slots[:, None] - slots) / CORRELATED_SLOTS)
        flat = (self.focus @ focused @ self.focus).reshape(*tangents.shape[:-3], -1)
        return (nearness @ flat).reshape(tangents.shape)
