"""Correcting the clock of a marker stream, whose markers come seldom. `clocks` explains the terms."""

import math

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.sources.clocks import (
    ERROR_SECONDS,
    LATE_SECONDS,
    LONGEST_LINK_SECONDS,
    Clock,
    Point,
    on_time,
    untimely_markers,
)
from bci_stream.sources.sample_clock import SampleClock

FURTHEST_AHEAD_SECONDS = 3.5  # a marker may be sent before its moment
PLAYED_AHEAD_SECONDS = 600.0  # and far sooner, if its EEG is played faster than life
TOGETHER_SECONDS = 0.25  # markers that arrive this close together were stamped by one clock


class MarkerClock(Clock):
    """The clock of a marker stream. Arrivals are known to within `resolution` seconds."""

    def __init__(self, name: str, resolution: float = 0.0) -> None:
        super().__init__(name)
        self._resolution = resolution
        self._own = False  # whether the shift comes from this stream's arrivals alone
        self._began: float | None = None  # the offset at which the present straight line began
        self._link = 0.0  # the lag that is put down to the link
        self._latest = -math.inf

    def convert(self, stamps: Floats, arrival: float | None, beside: SampleClock | None = None) -> Floats:
        """Return the stamps of markers that came at `arrival`, if that is known, in seconds on our clock.

        They take the shift of the EEG's clock, `beside`, only if their own arrival shows that they share it.
        """
        seconds = self._seconds(stamps)
        if arrival is not None and not (
            self._points and arrival < self._points[-1].arrival + TOGETHER_SECONDS
        ):
            stamp = float(seconds[np.abs(arrival - seconds - self.shift).argmin()])
            self._judge(stamp, arrival, beside)
        self._latest = float(seconds[-1])
        return seconds + self.shift

    def _judge(self, stamp: float, arrival: float, beside: SampleClock | None) -> None:
        shared = beside.shift if beside else 0.0
        furthest = PLAYED_AHEAD_SECONDS if beside and not beside.paced else FURTHEST_AHEAD_SECONDS
        offset, before = arrival - stamp, self._points[-1].offset if self._points else None
        self._points.append(Point(arrival, offset, offset - self.shift))
        repeated = before is not None and abs(offset - before) < LATE_SECONDS + self._resolution
        known = sorted({0.0, shared}, key=lambda shift: abs(offset - shift))
        fitting = [shift for shift in known if on_time(offset - shift, self._resolution)]
        possible = [s for s in known if -furthest < offset - s < LONGEST_LINK_SECONDS]
        if self._drifts(offset) and not (shared and shared in fitting):
            self._say_corrected(f"runs {'slow' if offset > self._link else 'fast'}")
            self.shift, self._own = offset - self._link, True
        elif fitting or (possible and not (self._own and repeated)):
            self.shift, self._own = fitting[0] if fitting else min(possible, key=abs), False
            if self.shift and self._corrected is None:
                self._say_corrected("is off as the EEG's is")
        elif self._own and before is not None and repeated:
            least = min(offset, before) - self._link - 2 * self._resolution
            self.shift = min(max(self.shift, least), offset - self._link)
        elif before is None or repeated or stamp < self._latest - LATE_SECONDS or offset < self.shift:
            # Anything else may have been held up, until the next marker shows the same lag.
            self.shift, self._own, self._link = offset, True, 0.0
            self._say_off(offset)
        self._points[-1] = self._points[-1]._replace(lag=(lag := offset - self.shift))
        if abs(lag) > LATE_SECONDS + self._resolution:
            self._say_doubt(lag, untimely_markers(self.name, lag))
        elif all(abs(point.lag) <= LATE_SECONDS + self._resolution for point in self._points):
            self._doubt = None

    def _drifts(self, offset: float) -> bool:
        """Whether the lag has crept along a straight line, far from where it began."""
        if self._trend() is None:
            self._began = None
            return False
        if self._began is None:
            self._began = self._points[0].offset
            self._link = 0.0 if self._own or self.shift else max(self._began - 2 * self._resolution, 0.0)
        return abs(offset - self._began) > ERROR_SECONDS + 2 * self._resolution
