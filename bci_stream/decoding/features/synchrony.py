"""Synchrony between channel pairs, each at its own lag and window."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from bci_stream.decoding.decoder import Learned, Timing
from bci_stream.decoding.features.base import (
    BOTH_CLASSES,
    MAX_TIMINGS,
    Selectable,
    check_count,
    class_name,
    require,
    spans_fit,
    strongest_first,
    within,
)
from bci_stream.decoding.parts import IntArray
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.limits import MAX_RATE
from bci_stream.measures.registry import get_measure


class SynchronyFeatures(Selectable):
    """One value of a synchrony measure for each row of `timings`."""

    kind = "synchrony-features"

    measure: str
    rate: Annotated[float, Field(gt=0, le=MAX_RATE)]
    timings: IntArray  # (features, 5): first channel, second channel, lag, start, length; in samples
    bands: IntArray  # (features,)
    classes: IntArray  # (features,): the class each timing was learned for, or BOTH_CLASSES

    @model_validator(mode="after")
    def _check(self) -> Self:
        get_measure(self.measure)
        bands, channels, samples = self.shape
        require(
            self.bands.ndim == 1
            and self.classes.shape == self.bands.shape
            and self.timings.shape == (self.size, 5),
            "the timings, bands and classes do not match",
        )
        check_count(self.size, MAX_TIMINGS, "timings")
        require(
            within(self.bands, 0, bands)
            and within(self.classes, BOTH_CLASSES, 2)
            and within(self.timings[:, :2], 0, channels)
            and within(self.timings[:, 2], 1 - samples, samples)
            and spans_fit(self.timings[:, 3], self.timings[:, 4], samples),
            "a timing lies outside the epoch",
        )
        return self

    @property
    def size(self) -> int:
        return len(self.bands)

    def compute(self, epochs: Floats) -> Floats:
        measure = get_measure(self.measure)
        values = np.empty((len(epochs), self.size))
        for band in set(self.bands.tolist()):
            here = self.bands == band
            values[:, here] = measure.at(epochs[:, band], self.timings[here], self.rate)
        return values

    def take(self, indices: Ints) -> "SynchronyFeatures":
        return SynchronyFeatures(
            shape=self.shape,
            measure=self.measure,
            rate=self.rate,
            timings=self.timings[indices],
            bands=self.bands[indices],
            classes=self.classes[indices],
        )

    def describe(self, signal: Signal, strengths: Floats) -> Learned:
        return Learned(lags=[self._timing(signal, n, strengths[n]) for n in strongest_first(strengths)])

    def _timing(self, signal: Signal, index: int, strength: float) -> Timing:
        first, second, lag, start, length = self.timings[index]
        return Timing(
            measure=self.measure,
            channels=(signal.channels[first], signal.channels[second]),
            band=signal.bands[self.bands[index]],
            label=class_name(self.classes[index]),
            lag=lag / signal.rate,
            start=signal.latency(start, self.bands[index]),
            duration=length / signal.rate,
            strength=strength,
        )
