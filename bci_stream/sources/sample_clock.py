"""Correcting the clock of a stream of EEG, whose samples come steadily. `clocks` explains the terms."""

import math
from collections import deque

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.sources.clocks import (
    ERROR_SECONDS,
    FIX,
    JITTER_SECONDS,
    LATE_SECONDS,
    LONGEST_LINK_SECONDS,
    TREND_POINTS,
    Clock,
    Point,
    in_seconds,
    late_eeg,
    on_time,
)

WINDOW_SECONDS = 2.0
SLEW = 0.02  # how fast a small error is taken out, so that it never looks like lost samples


class SampleClock(Clock):
    """The clock of a stream of EEG. `rate` is the nominal one, or 0 if there is none."""

    def __init__(self, name: str, rate: float) -> None:
        super().__init__(name)
        self.latest = -math.inf  # the last stamp given out
        self._period = 1 / rate if rate > 0 else 0.0
        self._last = 0.0  # the same stamp before its shift
        self._arrived = self._opened = -math.inf  # of the last chunk, and of its window's first
        self._least = Point(0.0, 0.0, math.inf)  # in this window
        self._link = 0.0  # the lag that is put down to the link
        self._drift = self._glide = 0.0  # how fast the clock drifts, and how fast the shift changes
        self._following = self._steady = self._stepped = False

    @property
    def paced(self) -> bool:
        """Whether the stream is seen to keep the pace of life, as a recording pushed all at once does not."""
        return bool(self._points) and self.latest < self._arrived + LATE_SECONDS

    def convert(self, stamps: Floats, arrival: float) -> Floats:
        """Return the stamps of a chunk that came at `arrival`, in seconds on our clock."""
        seconds = self._seconds(stamps)
        if self.latest == -math.inf:
            self._begin(seconds, arrival)
        elif arrival >= self._opened + WINDOW_SECONDS:
            self._judge(arrival)
        shifts = self._shifts(seconds, arrival)
        self._last, self._arrived = float(seconds[-1]), arrival
        self.latest = self._last + self.shift
        if arrival - self.latest < self._least.lag:
            self._least = Point(arrival, arrival - self._last, arrival - self.latest)
        return seconds + shifts

    def _begin(self, seconds: Floats, arrival: float) -> None:
        self._last, self._arrived, self._opened = float(seconds[0]) - self._period, arrival, arrival
        lag = arrival - float(seconds[-1])
        if seconds[0] > arrival + ERROR_SECONDS or lag > LONGEST_LINK_SECONDS:
            self.shift, self._following = lag, True
            self._say_off(lag)

    def _shifts(self, seconds: Floats, arrival: float) -> Floats | float:
        """What to add to each stamp of a chunk. `shift` becomes that of its last."""
        before, lag = self.shift, arrival - float(seconds[-1])
        steps = seconds - np.concatenate([[self._last], seconds[:-1]]) - self._period
        stepped = np.abs(steps).max() > ERROR_SECONDS
        if lag < before - ERROR_SECONDS and on_time(lag) and before > ERROR_SECONDS and not stepped:
            self._anchor(before := 0.0)  # it was only a backlog, which has now cleared
            self._corrected, self._following, self._glide = None, False, 0.0
        shifts: Floats | float = before
        if self._glide:
            self.shift += self._glide * min(arrival - self._arrived, WINDOW_SECONDS)
            shifts = np.linspace(before, self.shift, len(seconds) + 1)[1:]
        if not stepped:
            return shifts
        mends = undo_blips(steps, len(steps))
        largest = int(np.abs(steps + mends).argmax())
        mends[largest] += self._undo_step(float(steps[largest] + mends[largest]), lag - self.shift)
        return shifts + np.cumsum(mends)

    def _undo_step(self, step: float, lag: float) -> float:
        """What to add after a step in the stamps: nothing if it is a gap, or the jitter of a burst.

        Those leave the lag as it was, whereas a step of the clock changes it by as much.
        """
        least = min(self._least.lag, self._points[-1].lag if self._points else math.inf)
        change = lag - (least if least < math.inf else 0.0)
        hidden = change + step  # the delay or the gap that came with the step
        if abs(step) <= ERROR_SECONDS or hidden < -2 * JITTER_SECONDS:
            return 0.0
        if step > 0 and (change > -ERROR_SECONDS or (not self.shift and on_time(lag))):
            return 0.0
        mend = -step if hidden < ERROR_SECONDS else change
        if abs(self.shift + mend) < JITTER_SECONDS:  # it has stepped to the right time
            mend = -self.shift
        self._following |= hidden >= ERROR_SECONDS
        self._anchor(self.shift + mend)
        once = f"stepped {'back' if mend > 0 else 'forward'} by {in_seconds(mend)}"
        self._say_corrected("keeps stepping" if self._stepped else once)
        self._stepped = True
        return mend

    def _anchor(self, shift: float) -> None:
        """Change the shift at once, and keep the points on their line."""
        moved, self.shift = shift - self.shift, shift
        self._points = deque((p._replace(offset=p.offset + moved) for p in self._points), TREND_POINTS)
        self._least = self._least._replace(offset=self._least.offset + moved)

    def _judge(self, arrival: float) -> None:
        """Close a window, and take out what the last few show to be the clock's."""
        self._points.append(point := self._least)
        self._opened, self._least = arrival, Point(0.0, 0.0, math.inf)
        drift, lag = self._trend(), point.lag
        if drift is not None:
            if not self._steady and (first := self._points[0].lag) > self._link + ERROR_SECONDS:
                self._link = first if first < LONGEST_LINK_SECONDS else 0.0
            lag = point.offset + drift * (self._arrived - point.arrival) - self.shift
            self._link = min(self._link, max(lag, 0.0))
            lag -= self._follow(lag - self._link, drift)
        elif self._glide:
            self._glide = self._drift
        self._steady = drift is not None
        if lag > LATE_SECONDS:
            self._say_doubt(lag, late_eeg(self.name, lag))
        elif len(self._points) == TREND_POINTS and lag < -LATE_SECONDS:
            self._say_doubt(lag, f"The clock of {self.name!r} is ahead, and too unsteady to correct. {FIX}.")
        else:
            self._doubt = None

    def _follow(self, error: float, drift: float) -> float:
        """Set the shift moving with the drift and towards the truth. Returns the part taken out at once."""
        if not self._following and abs(error) <= ERROR_SECONDS:
            return 0.0
        if not self._following:
            self._say_corrected(f"runs {'slow' if error > 0 else 'fast'}")
        jump = error if abs(error) > LATE_SECONDS else 0.0
        if jump and abs(drift) * WINDOW_SECONDS < JITTER_SECONDS:
            self._say_off(self.shift + jump)
        self.shift += jump
        self._points[-1] = self._points[-1]._replace(lag=self._points[-1].lag - jump)
        self._following, self._drift = True, drift
        self._glide = drift + min(max((error - jump) / (2 * WINDOW_SECONDS), -SLEW), SLEW)
        return jump


def undo_blips(steps: Floats, within: int) -> Floats:
    """What to add to `steps` so that a step vanishes with the next, if that leads back `within` samples."""
    mends, first = np.zeros(len(steps)), None
    for index in np.flatnonzero(np.abs(steps) > ERROR_SECONDS):
        if (
            first is not None
            and index - first <= within
            and abs(steps[first] + steps[index]) < JITTER_SECONDS
        ):
            mends[first], mends[index], first = -steps[first], steps[first], None
        else:
            first = index
    return mends
