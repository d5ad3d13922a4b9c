"""How badly each class's autoregressive model predicts an epoch."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from bci_stream.decoding.decoder import Learned
from bci_stream.decoding.features.base import Features, require
from bci_stream.decoding.features.spatial import check_filters, describe_filters
from bci_stream.decoding.parts import FloatArray
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats
from bci_stream.measures.complexity import STATISTICS

ResidualMeasure = Literal["entropy", "rms"]


class ResidualFeatures(Features):
    """Entropy or RMS of e[n] = s[n] - Σ_k A_k s[n - k], per class, band and spatially filtered signal s."""

    kind = "residual-features"

    measure: ResidualMeasure
    filters: FloatArray  # (bands, sources, channels)
    coefficients: FloatArray  # (order, classes, bands, sources, sources); the first is A_1

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_filters(self.filters, self.shape)
        bands, sources, _ = self.filters.shape
        require(
            self.coefficients.shape[1:] == (2, bands, sources, sources)
            and 0 < len(self.coefficients) <= self.shape[2] // 2,
            "the autoregressive models do not match the epoch",
        )
        return self

    @property
    def size(self) -> int:
        return 2 * self.filters[..., 0].size

    def compute(self, epochs: Floats) -> Floats:
        sources = (self.filters @ epochs)[:, None]
        order = len(self.coefficients)
        errors = sources[..., order:]
        for lag, matrices in enumerate(self.coefficients, start=1):
            errors = errors - matrices @ sources[..., order - lag : -lag]
        errors = errors.reshape(len(epochs), self.size, -1)
        if self.measure == "rms":
            return np.sqrt((errors**2).mean(axis=-1))
        spans = np.array([(row, 0, errors.shape[-1]) for row in range(self.size)])
        return STATISTICS["entropy"].at(errors, spans)

    def describe(self, signal: Signal, strengths: Floats) -> Learned:
        models = f"One autoregressive model of order {len(self.coefficients)} for each class"
        return Learned(notes=[*describe_filters(self.filters, signal), models])
