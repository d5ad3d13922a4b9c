"""Judging a stream's clock against the arrival of its samples, and bringing its stamps onto ours.

A sample's *lag* is its arrival minus its stamp. A link only ever adds to the lag, and by a varying amount, so
the least lag in a while belongs to the clock. No link explains EEG that comes before it was taken, stamps
that step back, a lag that changes along a straight line, or a lasting lag of over `LONGEST_LINK_SECONDS`.
Those are corrected. A shorter lag may be the link's or the clock's, so it is only reported.

This module holds what `sample_clock` and `marker_clock` share, and the wording of their warnings.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.limits import MAX_MARKER_OFFSET
from bci_stream.sources.rates import UNITS, unix_unit

ERROR_SECONDS = 0.2  # a smaller error is left alone
LATE_SECONDS = 0.5  # a longer lag is reported
LONGEST_LINK_SECONDS = 10.0
JITTER_SECONDS = 0.05
TREND_POINTS = 4
STEEPEST_DRIFT = 1.1  # stamps that are counted at half the true rate drift by 1 s a second

FIX = "Stamp it with LSL's local_clock()"


class Point(NamedTuple):
    """One measurement of a clock, in seconds."""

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
        self._points: deque[Point] = deque(maxlen=TREND_POINTS)

    @property
    def warnings(self) -> tuple[str, ...]:
        corrected = self._corrected and f"{self._corrected}, so it was re-anchored by arrival. {FIX}."
        if self._unix and (self.shift or self.epoch is not None):
            corrected = (
                f"{self.name!r} is stamped in Unix {UNITS[self._unix]}, so it was re-anchored. "
                f"{FIX}, not Unix time."
            )
        return tuple(filter(None, (corrected, self._doubt)))

    def _seconds(self, stamps: Floats) -> Floats:
        """Stamps in seconds on our clock, if the source's own is right."""
        self._unix = unix_unit(stamps)
        return stamps * self._unix + (self.epoch or 0.0) if self._unix else stamps + self.correction

    def _say_corrected(self, fault: str) -> None:
        self._corrected = f"The clock of {self.name!r} {fault}"

    def _say_off(self, lag: float) -> None:
        self._say_corrected(f"is {in_seconds(lag)} {'behind' if lag > 0 else 'ahead'}")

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


def late_eeg(name: str, lag: float) -> str:
    return (
        f"{name!r} arrives {in_seconds(lag)} after its stamps: "
        "either the link is late or its clock is behind. "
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
        f"The markers of {name!r} arrive {in_seconds(lag)} {found} "
        f"A wrong clock misplaces every cue: stamp with LSL's local_clock(){_or_offset(lag)}."
    )


def _or_offset(seconds: float) -> str:
    return f", or give --marker-offset {seconds:.1f}" if abs(seconds) <= MAX_MARKER_OFFSET else ""


def on_time(lag: float, resolution: float = 0.0) -> bool:
    """Whether a lag needs neither a correction nor a warning, if arrivals are known to `resolution`."""
    return -ERROR_SECONDS - resolution < lag < LATE_SECONDS + resolution


def in_seconds(seconds: float) -> str:
    return f"{abs(seconds):.{int(abs(seconds) < 100)}f} s"
