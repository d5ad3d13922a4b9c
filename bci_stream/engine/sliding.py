"""Sliding windows over one source, cut by the same code for calibration and live."""

from collections.abc import Iterable, Iterator, Sequence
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
from bci_stream.engine.mending import Mending
from bci_stream.engine.tally import bridged_in_words, loss_in_words

SETTLING_SECONDS = 0.5  # for the filters
LONGEST_GAP_SECONDS = 0.5  # that is bridged


class Window(NamedTuple):
    time: float  # the stamp of its last sample
    content: Floats | str  # its covariance, or why it cannot be used
    update: bool  # whether it is one of those that move the centre
    trust: float = 1.0  # the share of its evidence that is real, by which log odds are multiplied
    mended: tuple[str, ...] = ()


class Slider:
    """Looks at every `stride`-th of the windows, of which a second has `looks` or a few more.

    The stride must divide `looks`.
    """

    _frontend: Frontend

    def __init__(
        self,
        signal: Signal,
        names: Sequence[str],
        rate: float,
        stride: int = 1,
        mending: Mending | None = None,
        looks: int = LOOKS_PER_SECOND,
    ) -> None:
        self._mending, self._looks = mending, looks
        self._signal, self._names, self._rate, self._stride = signal, names, rate, stride
        self.step = int(signal.rate / looks)  # samples
        self._begin()

    def push(self, samples: ArrayLike, stamps: ArrayLike | None) -> Iterator[Window]:
        timeline = self._frontend.timeline
        values, times = as_chunk(samples, stamps, len(self._names), timeline)
        for part, clock_reset in slices(times, timeline):
            if clock_reset:
                self._begin()
            self._frontend.write(np.ascontiguousarray(values[part], np.float64), times[part])
            yield from self._due()

    def follow(self, frontends: Iterable[Frontend]) -> Iterator[Window]:
        """The windows of a signal that is written elsewhere, given its frontend after each write."""
        for frontend in frontends:
            if frontend is not self._frontend:
                self._frontend, self._number = frontend, self._stride
            yield from self._due()

    @property
    def samples_wanted(self) -> int:
        """How many more source samples the next window needs."""
        frontend = self._frontend
        return frontend.resampler.source_of(self._number * self.step - 1) + 1 - frontend.timeline.count

    def _begin(self) -> None:
        self._frontend = Frontend(self._signal, self._names, self._rate, self._mending)
        self._number = self._stride

    def _due(self) -> Iterator[Window]:
        while (stop := self._number * self.step) <= self._frontend.filtered.count:
            update = self._number % self._looks == 0
            self._number += self._stride
            yield self._read(stop, update)

    def _read(self, stop: int, update: bool) -> Window:
        frontend, start, time = self._frontend, stop - self._signal.shape[2], self._frontend.stamp(stop - 1)
        if (earliest := start - round(SETTLING_SECONDS * self._signal.rate)) < 0:
            return Window(time, SETTLING, update)
        stretch, lost = frontend.read(start, stop), frontend.lost(earliest, stop)
        if stretch.reason:
            return Window(time, stretch.reason, update)
        if lost and (frontend.mending.strict or lost > LONGEST_GAP_SECONDS):
            return Window(time, loss_in_words(lost), update)
        mended = (*stretch.mended, bridged_in_words(lost)) if lost else stretch.mended
        return Window(time, covariance(stretch.signal), update, stretch.trust, mended)
