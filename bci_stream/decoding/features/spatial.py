"""Features of spatial covariance: the power behind spatial filters, and the tangent space."""

from typing import Self

import numpy as np
from pydantic import model_validator

from bci_stream.decoding.covariance import sample_covariance, spectral
from bci_stream.decoding.decoder import Learned
from bci_stream.decoding.features.base import (
    MAX_WORKING_VALUES,
    POWER_FLOOR,
    Features,
    check_count,
    require,
    strongest_first,
)
from bci_stream.decoding.parts import FloatArray
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats


class LogVarianceFeatures(Features):
    """log var(w'X) for each spatial filter w, band by band; then, if given, a linear projection of these."""

    kind = "log-variance-features"

    filters: FloatArray  # (bands, filters, channels)
    projection: FloatArray | None = None  # (features, bands * filters)

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_filters(self.filters, self.shape)
        require(
            self.projection is None or self.projection.shape[1:] == (self.filters[..., 0].size,),
            "the projection does not match the spatial filters",
        )
        return self

    @property
    def size(self) -> int:
        return self.filters[..., 0].size if self.projection is None else len(self.projection)

    def compute(self, epochs: Floats) -> Floats:
        values = np.log((self.filters @ epochs).var(axis=-1) + POWER_FLOOR).reshape(len(epochs), -1)
        return values if self.projection is None else values @ self.projection.T

    def describe(self, signal: Signal, strengths: Floats) -> Learned:
        return Learned(notes=describe_filters(self.filters, signal))


class TangentFeatures(Features):
    """The upper triangle of log(W C W), off-diagonal entries times √2 (Barachant et al. 2012).

    C is a band's shrunk covariance, W the inverse square root of the calibration trials' Riemannian mean.
    """

    kind = "tangent-features"

    whiteners: FloatArray  # (bands, channels, channels)

    @model_validator(mode="after")
    def _check(self) -> Self:
        bands, channels, _ = self.shape
        require(self.whiteners.shape == (bands, channels, channels), "the whiteners do not match the epoch")
        return self

    @property
    def size(self) -> int:
        bands, channels, _ = self.shape
        return bands * channels * (channels + 1) // 2

    def compute(self, epochs: Floats) -> Floats:
        return tangent_vectors(self.whiteners, oas_covariances(epochs))

    def describe(self, signal: Signal, strengths: Floats) -> Learned:
        rows, columns = np.triu_indices(self.shape[1])
        best = strongest_first(strengths)[:5] % len(rows)
        names = (f"{signal.channels[rows[n]]}-{signal.channels[columns[n]]}" for n in best)
        return Learned(notes=[f"The covariances that differ most between the classes: {', '.join(names)}"])


def tangent_vectors(whiteners: Floats, covariances: Floats) -> Floats:
    """(trials, bands, channels, channels) covariances C to the (trials, features) entries of log(W C W)."""
    logs = spectral(
        lambda powers: np.log(np.maximum(powers, POWER_FLOOR)), whiteners @ covariances @ whiteners
    )
    return upper_triangle(logs).reshape(len(covariances), -1)


def upper_triangle(matrices: Floats) -> Floats:
    """Symmetric matrices as vectors of the same length: the entries off the diagonal are multiplied by √2."""
    rows, columns = np.triu_indices(matrices.shape[-1])
    return matrices[..., rows, columns] * np.where(rows == columns, 1, np.sqrt(2))


def oas_covariances(epochs: Floats) -> Floats:
    """(..., channels, samples) to covariances with oracle approximating shrinkage (Chen et al. 2010)."""
    channels, samples = epochs.shape[-2:]
    plain = sample_covariance(epochs)
    power = np.trace(plain, axis1=-2, axis2=-1)[..., None, None] / channels
    square = (plain**2).mean(axis=(-2, -1), keepdims=True)
    spread = (samples + 1) * (square - power**2 / channels)
    shrinkage = np.minimum((square + power**2) / np.maximum(spread, POWER_FLOOR), 1)
    return (1 - shrinkage) * plain + (shrinkage * power + POWER_FLOOR) * np.eye(channels)


def check_filters(filters: Floats, shape: tuple[int, int, int]) -> None:
    require(
        filters.ndim == 3 and filters.size and filters.shape[::2] == shape[:2],
        "the spatial filters do not match the epoch",
    )
    check_count(filters[..., 0].size * shape[2], MAX_WORKING_VALUES, "spatially filtered samples")


def describe_filters(filters: Floats, signal: Signal) -> list[str]:
    notes = []
    for (low, high), bank in zip(signal.bands, filters, strict=True):
        shares = bank**2 / np.maximum((bank**2).sum(axis=1, keepdims=True), POWER_FLOOR)
        names = ", ".join(signal.channels[n] for n in strongest_first(shares.sum(axis=0))[:6])
        notes.append(f"{len(bank)} spatial filters at {low:g}-{high:g} Hz, weighing most on {names}")
    return notes
