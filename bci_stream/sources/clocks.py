"""Bringing a source's stamps onto this computer's LSL clock."""

import math
import time

from bci_stream.dsp.arrays import Floats
from bci_stream.sources.rates import unix_unit

FOREIGN_SECONDS = 60.0  # stamps further than this from now are not on an LSL clock
FOREIGN_MARKER_SECONDS = 600.0  # a marker may be merely late, or sent ahead
SAME_CLOCK_SECONDS = 0.05
WINDOW_SECONDS = 10.0
SLEW = 0.01  # how fast an anchor follows a drifting clock, so that it never looks like lost samples


class Clock:
    """One source's clock. `local` says whether it runs on this computer.

    Stamps on an LSL clock need only LSL's measured offset. Any others are *anchored*: by the wall clock if
    they are this computer's Unix time, and else by their arrival, taking the least delayed as on time.
    """

    def __init__(self, local: bool, regular: bool) -> None:
        self._local, self._regular = local, regular
        self.correction = 0.0
        self.anchored: str | None = None  # what the stamps are, if not LSL time
        self._unit, self._anchor = 1.0, 0.0
        self._tolerance = FOREIGN_SECONDS if regular else FOREIGN_MARKER_SECONDS
        self._arrived, self._last = -math.inf, 0.0
        self._least = (math.inf, math.inf)  # offset seen in the last window, and in this one
        self._wall = False

    def correct(self, offset: float) -> None:
        """Take LSL's estimate of the offset to the source's clock, in seconds.

        On one computer a small offset is only the error of the measurement, and is ignored.
        """
        self.correction = 0.0 if self._local and abs(offset) < SAME_CLOCK_SECONDS else offset

    def convert(self, stamps: Floats, now: float, beside: "Clock | None" = None) -> Floats:
        """Return stamps that arrived at `now`, in seconds on this computer's clock.

        `beside` is the clock of another stream from the same computer, whose anchor this one may share.
        """
        if beside and beside.anchored and abs(beside._apply(stamps)[0] - now) < self._tolerance:
            return beside._apply(stamps)
        # A backlog is old, but continues its predecessor; a new clock does not.
        jumped = (
            not abs(stamps[0] - self._last) * self._unit < FOREIGN_SECONDS + now - self._arrived < math.inf
        )
        if jumped and abs(now - self._apply(stamps[:1])[0]) > self._tolerance:
            self._begin(stamps, now)
        elif self.anchored:
            self._follow(float(stamps[-1]), now)
        self._arrived, self._last = now, float(stamps[-1])
        return self._apply(stamps)

    def _apply(self, stamps: Floats) -> Floats:
        return stamps * self._unit + self._anchor if self.anchored else stamps + self.correction

    def _begin(self, stamps: Floats, now: float) -> None:
        unit = unix_unit(stamps)
        self._unit = unit or 1.0
        self.anchored = "a clock of its own"
        if unit:
            self.anchored = (
                "Unix seconds" if unit == 1 else "Unix milliseconds" if unit == 1e-3 else "Unix time"
            )
        latest = float(stamps[-1]) * self._unit
        self._wall = self._local and abs(time.time() - latest) < FOREIGN_SECONDS
        self._anchor = now - (time.time() if self._wall else latest)
        self._least = (self._anchor, self._anchor)

    def _follow(self, latest: float, now: float) -> None:
        offset = now - (time.time() if self._wall else latest * self._unit)
        if now // WINDOW_SECONDS != self._arrived // WINDOW_SECONDS:
            self._least = (self._least[1], math.inf)
        self._least = (self._least[0], min(self._least[1], offset))
        step = SLEW * (now - self._arrived) if self._regular else math.inf
        self._anchor += min(max(min(self._least) - self._anchor, -step), step)
