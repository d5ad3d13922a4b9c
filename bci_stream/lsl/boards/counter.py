"""Finding lost samples from a board's packet counter, and stamping the rest."""

from collections import deque
from typing import NamedTuple

import numpy as np

from bci_stream.dsp.arrays import Floats

ENVELOPE_SECONDS = 3.0  # longer than any burst, and short enough to follow a board's drift
SLACK_SECONDS = 0.1  # how far the envelope itself may be late


class PacketCounter(NamedTuple):
    """A packet counter that rises by `step`, modulo `wrap`, with every `samples` samples."""

    step: int
    wrap: int
    samples: int = 1

    @property
    def cycle(self) -> int:
        """The samples in one turn of the counter."""
        return self.wrap // self.step * self.samples

    def skipped(self, counts: Floats) -> Floats:
        """The samples missing before each count but the first, apart from whole turns."""
        packets = np.nan_to_num(np.diff(counts)) % self.wrap // self.step
        return np.maximum(packets - 1, 0) * self.samples


class CounterClock:
    """Stamps each sample by its number, so that a loss shows as a gap of exactly its length.

    BrainFlow stamps a sample when it arrives, which is late by a varying delay. The time of sample zero is
    therefore the lower envelope of arrival minus number / rate.
    """

    def __init__(self, counter: PacketCounter, rate: float) -> None:
        self.received = self.lost = 0
        self._counter, self._rate = counter, rate
        self._count, self._stamp = np.nan, -np.inf  # of the last sample
        self._origins: deque[tuple[int, float]] = deque()  # (samples received, time of sample zero) by chunk

    def __call__(self, counts: Floats, arrivals: Floats) -> Floats:
        """The stamps of the next samples, given their counter values and times of arrival."""
        numbers = self.received + self.lost + np.arange(len(counts))
        skipped = self._counter.skipped(np.append(self._count, counts))
        for index in np.flatnonzero(skipped):
            origin = self._origin(arrivals[:index] - numbers[:index] / self._rate)
            room = (arrivals[index] + SLACK_SECONDS - origin) * self._rate - numbers[index]
            # Time tells how often the counter turned. A jump with no time for it is a damaged packet.
            if room >= skipped[index]:
                lost = int(
                    skipped[index] + (room - skipped[index]) // self._counter.cycle * self._counter.cycle
                )
                numbers[index:] += lost
                self.lost += lost
        self.received += len(counts)
        residuals = arrivals - numbers / self._rate
        stamps = np.maximum(self._origin(residuals) + numbers / self._rate, self._stamp)
        self._origins.append((self.received, float(residuals.min())))
        while self._origins[0][0] < self.received - ENVELOPE_SECONDS * self._rate:
            self._origins.popleft()
        self._count, self._stamp = counts[-1], stamps[-1]
        return stamps

    def _origin(self, residuals: Floats) -> float:
        return float(residuals.min(initial=min((origin for _, origin in self._origins), default=np.inf)))
