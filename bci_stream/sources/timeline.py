"""The one model of timestamps, for live streams and files alike.

A stamp is the time a sample was taken, plus a delay that varies: drivers stamp samples in bursts. So the
*residual*, stamp minus sample number / rate, jitters above a lower envelope, and that envelope is the true
clock. Jitter falls back to the envelope. Lost samples raise it for good.
"""

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.ring import Ring

CLOCK_RESET_SECONDS = 2.0  # a larger step back is a new clock, not jitter
BIN_SECONDS = 0.25
SMALLEST_LOSS_SECONDS = 0.1
LARGEST_JITTER_SECONDS = 1.0
JITTER_MARGIN = 3.0
FALLS_MARGIN = 5.0
LARGEST_LOST_SHARE = 0.25


class Timeline:
    """Maps times to sample numbers, and tells lost samples from jitter."""

    def __init__(self, rate: float, capacity: int) -> None:
        self.rate = rate
        self.latest = -np.inf  # the highest stamp so far
        self._stamps = Ring(capacity)
        self._ticks = np.arange(capacity) / rate

    @property
    def count(self) -> int:
        return self._stamps.count

    def write(self, stamps: Floats) -> None:
        self._stamps.write(stamps)
        self.latest = max(self.latest, float(stamps.max()))

    def stamp(self, sample: int) -> float:
        return float(self._stamps.read(sample, sample + 1)[0])

    def first_after(self, time: float) -> int | None:
        """The first sample still held that is stamped `time` or later."""
        if self.latest < time:
            return None
        oldest = self._stamps.oldest
        return oldest + int(np.argmax(self._stamps.read(oldest, self.count) >= time))

    def onset(self, time: float, start: int, stop: int) -> float:
        """The fractional number of the sample that was taken at `time`.

        It is read from the lower envelope of the stamps of samples `start` to `stop`, so that jitter does not
        move it.
        """
        return start + (time - float(self._residuals(start, stop).min())) * self.rate

    def lost(self, start: int, stop: int) -> float:
        """Seconds of signal missing between these samples; 0 if the stamps only jitter."""
        residuals = self._residuals(max(start, self._stamps.oldest), stop)
        width = round(BIN_SECONDS * self.rate)
        if len(residuals) < width or residuals.max() - residuals.min() < SMALLEST_LOSS_SECONDS:
            return 0.0
        bins = residuals[len(residuals) % width :].reshape(-1, width)
        lows = np.concatenate([[residuals[:width].min()], bins.min(axis=1)])
        envelope = np.minimum.accumulate(lows[::-1])[::-1]
        second = min(4, len(bins))
        seconds = bins[len(bins) % second :].reshape(-1, second * width)
        # Frequent gaps would pass for jitter, but only jitter falls back.
        falls = (np.maximum.accumulate(seconds, axis=1) - seconds).max(axis=1)
        jitter = np.median(np.minimum(np.ptp(seconds, axis=1), FALLS_MARGIN * falls))
        tolerance = min(SMALLEST_LOSS_SECONDS + JITTER_MARGIN * jitter, LARGEST_JITTER_SECONDS)
        total, unsettled = envelope[-1] - envelope[0], residuals[-1] - envelope[-1]
        if (
            np.diff(envelope).max() > tolerance
            or total > tolerance + LARGEST_LOST_SHARE * len(bins) * BIN_SECONDS
        ):
            return float(total)
        # A jump in the last moment may yet fall back, so it must be clearer.
        return float(unsettled) if unsettled > tolerance + JITTER_MARGIN * jitter else 0.0

    def effective_rate(self) -> float | None:
        """The samples per second by the stamps that are still held, or None during the first seconds."""
        residuals = self._residuals(self._stamps.oldest, self.count)
        edge = len(residuals) // 4
        if edge < self.rate:
            return None
        drift = (residuals[-edge:].min() - residuals[:edge].min()) / (len(residuals) - edge)
        return float(1 / max(1 / self.rate + drift, 1e-9))

    def _residuals(self, start: int, stop: int) -> Floats:
        return self._stamps.read(start, stop) - self._ticks[: stop - start]
