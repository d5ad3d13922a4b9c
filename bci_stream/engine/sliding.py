"""Sliding windows over one source, cut by the same code for calibration and live."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bci_stream.decoding.centring import SETTLING
from bci_stream.decoding.covariance import covariance
from bci_stream.decoding.self_paced import LOOKS_PER_SECOND
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats
from bci_stream.engine.chunks import as_chunk, slices
from bci_stream.engine.frontend import Frontend
from bci_stream.engine.schedule import RINGING_SECONDS


class Window(NamedTuple):
    time: float  # the stamp of its last sample
    content: Floats | str  # its covariance, or why it cannot be used
    update: bool  # whether it is one of those that move the centre


class Slider:
    """Looks at every `stride`-th window, which must divide `LOOKS_PER_SECOND`."""

    def __init__(self, signal: Signal, names: Sequence[str], rate: float, stride: int = 1) -> None:
        self._signal, self._names, self._rate, self._stride = signal, names, rate, stride
        self.step = int(signal.rate / LOOKS_PER_SECOND)  # samples
        self._begin()

    def push(self, samples: ArrayLike, stamps: ArrayLike | None) -> Iterator[Window]:
        timeline = self._frontend.timeline
        values, times = as_chunk(samples, stamps, len(self._names), timeline)
        for part, clock_reset in slices(times, timeline):
            if clock_reset:
                self._begin()
            self._frontend.write(np.ascontiguousarray(values[part], np.float64), times[part])
            while (stop := self._number * self.step) <= self._frontend.filtered.count:
                update = self._number % LOOKS_PER_SECOND == 0
                self._number += self._stride
                yield Window(self._frontend.stamp(stop - 1), self._read(stop), update)

    def _begin(self) -> None:
        self._frontend, self._number = Frontend(self._signal, self._names, self._rate), self._stride

    def _read(self, stop: int) -> Floats | str:
        frontend, start = self._frontend, stop - self._signal.shape[2]
        if (spoilt_from := start - round(RINGING_SECONDS * self._signal.rate)) < 0:
            return SETTLING
        reason = frontend.fault(spoilt_from, stop) or frontend.loss(spoilt_from, stop)
        return reason or covariance(frontend.read(start, stop))
