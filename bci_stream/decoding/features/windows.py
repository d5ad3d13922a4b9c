"""Entropy, or another statistic, of single channels, each in its own band and window."""

from typing import Self

import numpy as np
from pydantic import model_validator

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
from bci_stream.measures.complexity import STATISTICS


class WindowFeatures(Selectable):
    """One value of a statistic for each row of `windows`."""

    kind = "window-features"

    measure: str
    windows: IntArray  # (features, 4): band, channel, start, length; in samples
    classes: IntArray  # (features,): the class each window was learned for, or BOTH_CLASSES

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(self.measure in STATISTICS, f"the statistic {self.measure!r} is unknown")
        require(
            self.classes.ndim == 1 and self.windows.shape == (self.size, 4),
            "the windows and classes do not match",
        )
        check_count(self.size, MAX_TIMINGS, "windows")
        band, channel, start, length = self.windows.T
        require(
            within(band, 0, self.shape[0])
            and within(channel, 0, self.shape[1])
            and within(self.classes, BOTH_CLASSES, 2)
            and spans_fit(start, length, self.shape[2]),
            "a window lies outside the epoch",
        )
        return self

    @property
    def size(self) -> int:
        return len(self.classes)

    def compute(self, epochs: Floats) -> Floats:
        rows = epochs.reshape(len(epochs), -1, self.shape[2])
        used, row = np.unique(self.windows[:, 0] * self.shape[1] + self.windows[:, 1], return_inverse=True)
        return STATISTICS[self.measure].at(rows[:, used], np.column_stack([row, self.windows[:, 2:]]))

    def take(self, indices: Ints) -> "WindowFeatures":
        return WindowFeatures(
            shape=self.shape,
            measure=self.measure,
            windows=self.windows[indices],
            classes=self.classes[indices],
        )

    def describe(self, signal: Signal, strengths: Floats) -> Learned:
        return Learned(windows=[self._timing(signal, n, strengths[n]) for n in strongest_first(strengths)])

    def _timing(self, signal: Signal, index: int, strength: float) -> Timing:
        band, channel, start, length = self.windows[index]
        return Timing(
            measure=self.measure,
            channels=(signal.channels[channel],),
            band=signal.bands[band],
            label=class_name(self.classes[index]),
            start=signal.latency(start, band),
            duration=length / signal.rate,
            strength=strength,
        )
