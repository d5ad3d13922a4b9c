"""Judging a stream's clock against the arrival of its samples, and bringing its stamps onto ours.

A sample's *lag* is its arrival minus its stamp. A link only ever adds to the lag, and by a varying amount, so
the least lag in a while belongs to the clock. No link explains EEG that comes before it was taken, stamps
that step back, a lag that changes along a straight line, or a lasting lag of over `LONGEST_LINK_SECONDS`.
Those are corrected. A shorter lag may be the link's or the clock's, so it is only reported.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.limits import MAX_MARKER_OFFSET
from bci_stream.sources.rates import UNITS, unix_unit

ERROR_SECONDS = 0.2  # a smaller error is left alone
LATE_SECONDS = 0.5  # a longer lag is reported
LONGEST_LINK_SECONDS = 10.0
FURTHEST_AHEAD_SECONDS = 3.5  # a marker may be sent before its moment
PLAYED_AHEAD_SECONDS = 600.0  # and far sooner, if its EEG is played faster than life
TOGETHER_SECONDS = 0.25  # markers that arrive this close together were stamped by one clock
JITTER_SECONDS = 0.05
WINDOW_SECONDS = 2.0
TREND_POINTS = 4
STEEPEST_DRIFT = 1.1  # stamps that are counted at half the true rate drift by 1 s a second
SLEW = 0.02  # how fast a small error is taken out, so that it never looks like lost samples

_FIX = "Stamp it with LSL's local_clock()"


class _Point(NamedTuple):
    arrival: float
    offset: float  # the lag before any shift
    lag: float


class Clock:
    """What the clocks of EEG and markers share. `warnings` say what was found wrong, and what to do."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.correction = 0.0  # LSL's measured offset to the source's computer
        self.epoch: float | None = None  # our time at which Unix time began, if the source runs here
        self.shift = 0.0  # what arrival showed must be added beyond that
        self._unix: float | None = None
        self._corrected: str | None = None
        self._doubt: str | None = None
        self._doubted = 0.0
        self._points: deque[_Point] = deque(maxlen=TREND_POINTS)

    @property
    def warnings(self) -> tuple[str, ...]:
        corrected = self._corrected and f"{self._corrected}, so it was re-anchored by arrival. {_FIX}."
        if self._unix and (self.shift or self.epoch is not None):
            corrected = (
                f"{self.name!r} is stamped in Unix {UNITS[self._unix]}, so it was re-anchored. "
                f"{_FIX}, not Unix time."
            )
        return tuple(filter(None, (corrected, self._doubt)))

    def _seconds(self, stamps: Floats) -> Floats:
        """Stamps in seconds on our clock, if the source's own is right."""
        self._unix = unix_unit(stamps)
        return stamps * self._unix + (self.epoch or 0.0) if self._unix else stamps + self.correction

    def _say_corrected(self, fault: str) -> None:
        self._corrected = f"The clock of {self.name!r} {fault}"

    def _say_off(self, lag: float) -> None:
        self._say_corrected(f"is {_span(lag)} {'behind' if lag > 0 else 'ahead'}")

    def _say_doubt(self, lag: float, text: str) -> None:
        """Keep the wording until the lag has clearly changed, since each change goes to every subscriber."""
        if self._doubt is None or abs(lag - self._doubted) > max(ERROR_SECONDS, abs(lag) / 4):
            self._doubt, self._doubted = text, lag

    def _trend(self) -> float | None:
        """The drift in seconds per second, if the last points lie on a straight line."""
        if len(self._points) < TREND_POINTS:
            return None
        times, offsets, _ = (np.array(self._points) - self._points[0]).T
        times, offsets = times - times.mean(), offsets - offsets.mean()
        slope = float(times @ offsets / (times @ times))
        straight = np.abs(offsets - slope * times).max() < JITTER_SECONDS
        return slope if straight and abs(slope) < STEEPEST_DRIFT else None


class SampleClock(Clock):
    """The clock of a stream of EEG. `rate` is the nominal one, or 0 if there is none."""

    def __init__(self, name: str, rate: float) -> None:
        super().__init__(name)
        self.latest = -math.inf  # the last stamp given out
        self._period = 1 / rate if rate > 0 else 0.0
        self._last = 0.0  # the same stamp before its shift
        self._arrived = self._opened = -math.inf  # of the last chunk, and of its window's first
        self._least = _Point(0.0, 0.0, math.inf)  # in this window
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
            self._least = _Point(arrival, arrival - self._last, arrival - self.latest)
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
        if lag < before - ERROR_SECONDS and _on_time(lag) and before > ERROR_SECONDS and not stepped:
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
        if step > 0 and (change > -ERROR_SECONDS or (not self.shift and _on_time(lag))):
            return 0.0
        mend = -step if hidden < ERROR_SECONDS else change
        if abs(self.shift + mend) < JITTER_SECONDS:  # it has stepped to the right time
            mend = -self.shift
        self._following |= hidden >= ERROR_SECONDS
        self._anchor(self.shift + mend)
        once = f"stepped {'back' if mend > 0 else 'forward'} by {_span(mend)}"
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
        self._opened, self._least = arrival, _Point(0.0, 0.0, math.inf)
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
            self._say_doubt(lag, f"The clock of {self.name!r} is ahead, and too unsteady to correct. {_FIX}.")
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
        self._points.append(_Point(arrival, offset, offset - self.shift))
        repeated = before is not None and abs(offset - before) < LATE_SECONDS + self._resolution
        known = sorted({0.0, shared}, key=lambda shift: abs(offset - shift))
        fitting = [shift for shift in known if _on_time(offset - shift, self._resolution)]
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


def late_eeg(name: str, lag: float) -> str:
    return (
        f"{name!r} arrives {_span(lag)} after its stamps: either the link is late or its clock is behind. "
        "A late link only delays decisions: send smaller chunks over a better link. "
        f"A wrong clock misplaces every cue: stamp with LSL's local_clock(){_or_offset(-lag)}. "
        "Either way, if decisions are refused as late, raise --max-age."
    )


def untimely_markers(name: str, lag: float) -> str:
    found = (
        "after their stamps: either the link is late or their clock is behind. "
        "A late link leaves cues in place: send them sooner, or raise --max-age."
        if lag > 0
        else "before their stamps: either they are sent early, which needs no fix, or their clock is ahead."
    )
    return (
        f"The markers of {name!r} arrive {_span(lag)} {found} "
        f"A wrong clock misplaces every cue: stamp with LSL's local_clock(){_or_offset(lag)}."
    )


def _or_offset(seconds: float) -> str:
    return f", or give --marker-offset {seconds:.1f}" if abs(seconds) <= MAX_MARKER_OFFSET else ""


def _on_time(lag: float, resolution: float = 0.0) -> bool:
    return -ERROR_SECONDS - resolution < lag < LATE_SECONDS + resolution


def _span(seconds: float) -> str:
    return f"{abs(seconds):.{int(abs(seconds) < 100)}f} s"
