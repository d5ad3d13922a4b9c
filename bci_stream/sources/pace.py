"""How fast a source really samples, and the share of its samples that is lost, by their stamps."""

import math
from typing import NamedTuple

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.ring import Ring
from bci_stream.sources.lazy import Stamps
from bci_stream.sources.rates import USUAL_RATES, mean_step, nominal_rate, on_grid
from bci_stream.sources.timeline import LARGEST_JITTER_SECONDS

RATE_TOLERANCE = 0.05
LOSS_TOLERANCE = 0.02
PAUSE_SECONDS = 10.0  # a longer gap is a pause, and no loss
BREAK_SECONDS = 1.0  # so are longer gaps than this between trials of equal length
EVERY_SECONDS = 2.0  # of stamps, between two measurements of a live stream
RECENT_SECONDS = 30.0
MOST_STAMPS = 2**15


class Pace(NamedTuple):
    """`rate` is the sampling rate in Hz, and `lost` the share of those samples that never came.

    Stamps that jitter hide the gaps, so there the loss is only `inferred` from the number of samples.
    """

    rate: float
    lost: float
    inferred: bool = False

    def may_be_jitter(self, declared: float, seconds: float) -> bool:
        """Whether jitter alone could make a source of the rate `declared` show this pace over `seconds`."""
        shortfall = abs(self.rate * (1 - self.lost) / declared - 1) * seconds
        return self.inferred and shortfall <= LARGEST_JITTER_SECONDS

    def warning(self, declared: float) -> str | None:
        """What is wrong with a source that is decoded at the rate `declared`, worded to follow its name."""
        if abs(self.rate / declared - 1) > RATE_TOLERANCE:
            return (
                f"is not keeping its rate of {declared:g} Hz: its stamps show {self.rate:.4g} Hz. "
                "Correct the declared rate, or give the true one with --rate."
                + (" If it is right, mend the link, which loses samples." if self.rate < declared else "")
            )
        if self.lost < LOSS_TOLERANCE:
            return None
        return (
            f"has lost {self.lost:.1%} of its samples: {self.rate * (1 - self.lost):.4g} a second came, "
            f"at a rate of {self.rate:.4g} Hz. Bring the receiver closer, and check the battery."
            + (" If none are lost, give the true rate with --rate." if self.inferred else "")
        )


def measure_pace(stamps: Floats, declared: float = 0.0) -> Pace | None:
    """The pace of samples with these stamps, in seconds, or None if they are too few to tell."""
    if (step := mean_step(stamps)) <= 0:
        return None
    steps = np.diff(stamps)
    steps[np.abs(steps) > PAUSE_SECONDS] = step
    breaks = np.flatnonzero(steps > BREAK_SECONDS)
    if len(breaks) > 1 and not np.ptp(np.diff(breaks, prepend=-1)):
        steps[breaks] = step
    if on_grid(steps, step):
        missing = max(round(steps.sum() / step) - len(steps), 0)
        return Pace(nominal_rate(step), missing / (missing + len(stamps)))
    if (received := _received_rate(steps)) is None:
        return None
    # A shortfall is a loss, unless it leaves just another of the usual rates.
    rate = nominal_rate(1 / received)
    other = rate in USUAL_RATES and abs(rate / (declared or rate) - 1) > RATE_TOLERANCE
    if declared and not other and received < declared * (1 + RATE_TOLERANCE):
        return Pace(declared, max(1 - received / declared, 0.0), inferred=True)
    return Pace(rate, 0.0, inferred=True)


def recording_pace(stamps: Stamps, declared: float) -> Pace | None:
    """The pace of a whole recording. That of a long one is put together from the paces of its blocks."""
    if stamps.is_even:
        return Pace(declared, 0.0)
    found = [(pace, rows) for rows in stamps.blocks() if (pace := measure_pace(stamps[rows], declared))]
    if len(found) < 2:
        return found[0][0] if found else None
    came = np.array([rows.stop - rows.start for _, rows in found])
    sent = came / [1 - pace.lost for pace, _ in found]
    usual = sorted(pace for pace, _ in found[:-1])[(len(found) - 1) // 2]  # the last may be very short
    return usual._replace(lost=float(1 - came.sum() / sent.sum()))


def no_rate(measured: float) -> str:
    """The warning for a stream that declares no rate, worded to follow its name."""
    return f"declares no rate, so it is taken as {measured:g} Hz. If it is not, give --rate."


def _received_rate(steps: Floats) -> float | None:
    """Samples a second, between the least delayed sample near the start and that near the end."""
    times = np.concatenate([[0.0], np.cumsum(steps)])
    rows, edge = np.arange(len(times)), max(len(times) // 8, 1)
    delays = times - rows * times[-1] / rows[-1]
    edge = min(edge, math.ceil(len(times) / max(times[-1], 1.0)))  # a second
    first, last = delays[:edge].argmin(), len(times) - edge + delays[-edge:].argmin()
    return float((last - first) / (times[last] - times[first])) if times[last] > times[first] else None


class PaceMeter:
    """The pace of a live stream's last half minute. `rate` is the declared one, or the first measured."""

    def __init__(self, declared: float) -> None:
        self.rate = declared if declared > 0 else None
        self.pace: Pace | None = None
        self.warning: str | None = None
        self._declared = self.rate is not None
        self._stamps = Ring(MOST_STAMPS)
        self._measured: float | None = None  # the stamp at which it last was
        self._reported: Pace | None = None

    def write(self, stamps: Floats) -> None:
        self._stamps.write(stamps[-MOST_STAMPS:])
        if self._measured is None:
            self._measured = float(stamps[0])

    def update(self) -> None:
        """Measure again, if that is due. It is apart from `write` so that no decision waits for it."""
        count = self._stamps.count
        if self._measured is None:
            return
        latest = float(self._stamps.read(count - 1, count)[0])
        if abs(latest - self._measured) < EVERY_SECONDS:
            return
        self._measured = latest
        stamps = self._stamps.read(self._stamps.oldest, count)
        stamps = stamps[int(np.argmax(stamps > latest - RECENT_SECONDS)) :]
        if pace := measure_pace(stamps, self.rate or 0.0):
            self.pace, self.rate = pace, self.rate or _likely_rate(pace)
            self._report(pace, self.rate, float(latest - stamps[0]))

    def _report(self, pace: Pace, rate: float, seconds: float) -> None:
        """Keep the wording until the pace has clearly changed, since each change goes to every subscriber."""
        old = self._reported
        if (
            old
            and abs(pace.rate / old.rate - 1) < RATE_TOLERANCE
            and old.lost / 2 <= pace.lost <= 2 * old.lost
        ):
            return
        self.warning = None if pace.may_be_jitter(rate, seconds) else pace.warning(rate)
        self._reported = pace if self.warning else None
        if not self.warning and not self._declared:
            self.warning = no_rate(rate)


def _likely_rate(pace: Pace) -> float:
    """A few seconds of jittering stamps give the rate only roughly, so a usual one nearby is likelier."""
    nearest = float(USUAL_RATES[np.abs(USUAL_RATES - pace.rate).argmin()])
    return nearest if pace.inferred and abs(pace.rate / nearest - 1) < RATE_TOLERANCE else pace.rate
