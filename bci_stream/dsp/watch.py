"""The one judgement of a source's signal: which channels are bad, which moments, and whether it is EEG.

Neighbouring electrodes see much the same brain, so noise on one shows in its *distance* from the others: the
power of its difference from the nearest, known as the electrical distance (Tenke and Kayser 2001). Each is
compared with its own usual value and with the other channels'. So no unit, montage or model is needed.

What is usual is learned once a second, by sample count. A verdict uses no sample after the stretch that it is
about, so it does not depend on when it is asked for, or on how the samples were cut into chunks.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bci_stream.dsp import brain
from bci_stream.dsp.arrays import Bools, Floats, Ints
from bci_stream.dsp.brain import Spectrum, median
from bci_stream.dsp.faults import Fault
from bci_stream.dsp.filters import FilterBank
from bci_stream.dsp.guard import Guard
from bci_stream.dsp.resample import Resampler
from bci_stream.dsp.ring import Ring

BAND = (8.0, 40.0)  # above the blinks, and below the mains
SLICE_SECONDS = 2  # the most that one `write` may take
RINGING_SECONDS = 0.75  # noise this long before a stretch still spoils it
RINGING_DECAY = 11.0  # of a narrow filter's log power, in a second
DELAY_SECONDS = 0.25  # a dead sample this long before a stretch still shows in it
SHAPE_BLOCKS, LEVEL_BLOCKS = 45, 15  # the memory of how the channels compare, and of their overall level
# Each pair is for a channel's distance and its quietness (one over its power), beside the other channels.
LIMITS = (6.0, 20.0)  # times its usual value; real EEG's worst channel passes 3 in one second of fifty
FEW_LIMITS = (10.0, 20.0)  # among few channels, a rhythm can stand out and a channel is harder to spare
LASTING_LIMITS = (36.0, 400.0)  # times the median channel's, however long it has been so
MANY_CHANNELS = 6
SMALLEST_DISTANCE = 0.02  # of the power: bridged channels must not make the others look noisy
LOUD = np.array([12.0, 30.0])  # the median channel's distance and power over their usual, in a bad moment
ARTEFACT_RATIO = 100.0  # a peak this many times the typical channel's RMS
BRIDGED_RATIO = 200.0  # the upper quartile of the distances from the nearest, over a bridged one's
HUM_RATIO = 9.0  # the hum's power over the EEG's
SWAMPED_RATIO = 30.0  # and over the median channel's hum
_TINY = 1e-200


class Verdict(NamedTuple):
    """What was wrong with a stretch of signal."""

    faults: Ints  # (channels,): each one's `Fault`
    held: float  # the share of its samples that were dead and bridged, in the channels of some use
    loud: bool  # whether most channels were far louder than usual
    no_brain: str | None  # what it holds in place of EEG

    @property
    def useless(self) -> Bools:
        return self.faults >= int(Fault.NOISY)


class _Usual(NamedTuple):
    """What was known at the end of a block."""

    stop: int
    shape: Floats  # (2, channels), as for `LIMITS`
    level: Floats  # (2,): the median channel's distance and power
    excess: Floats  # (channels,): how far each one's distance was over its limit, for it may still ring
    lasting: Ints  # (channels,): the faults that take a second or more to tell
    verdict: Verdict  # on that block


class _Measures(NamedTuple):
    shape: Floats
    level: Floats
    nearest: Floats  # (channels,): the distance from the very nearest channel
    excess: Floats


class Watch:
    """Picks channels, brings them to `rate`, and judges any stretch of their last `seconds`.

    Samples are numbered at `rate`. A *block* is a second of them. A pick of None is an absent channel.
    """

    def __init__(
        self,
        picks: Sequence[int | None],
        source_rate: float,
        rate: float,
        seconds: float = 1.0,
        needs_brain: bool = True,
    ) -> None:
        channels, seconds = len(picks), seconds + SLICE_SECONDS + 1
        self.rate, self.block, self._needs_brain = rate, round(rate), needs_brain
        self.resampler = Resampler(source_rate, rate, channels)
        self.humming = np.zeros(channels, bool)  # in the last block, whether or not the others hum too
        self._swamped = self.humming
        self._guard = Guard(picks, source_rate, math.ceil(seconds * source_rate))
        self._filter = FilterBank([(BAND[0], min(BAND[1], 0.45 * rate))], rate, 2, channels)
        self._band = Ring(math.ceil(seconds * rate), (channels,))
        self._wide = Ring(math.ceil((brain.SECONDS + SLICE_SECONDS + 1) * rate), (channels,))
        self._shapes: deque[Floats] = deque(maxlen=SHAPE_BLOCKS)
        self._levels: deque[Floats] = deque(maxlen=LEVEL_BLOCKS)
        self._limits = np.array(LIMITS if channels >= MANY_CHANNELS else FEW_LIMITS)[:, None]
        highest = np.array(LASTING_LIMITS)[:, None] / self._limits * np.ones(channels)
        clear = np.zeros(channels, np.int8)
        unjudged = Verdict(self._guard.absent * np.int8(Fault.ABSENT), 0.0, False, None)
        self._unknown = _Usual(0, highest, np.full(2, np.inf), np.zeros(channels), clear, unjudged)
        self._usual = deque([self._unknown], maxlen=math.ceil(seconds) + 2)
        self._blocks = self._in_view_until = 0

    @property
    def count(self) -> int:
        return self._band.count

    def write(self, samples: Floats) -> tuple[Floats, list[Verdict]]:
        """Take float64 (samples, source channels).

        Returns the picked channels at `rate`, safe to filter, and the verdict on each block that they end.
        """
        held = self.resampler(self._guard(samples))
        self._wide.write(held)
        self._band.write(self._filter(held)[:, 0])
        return held, [self._learn() for _ in range(self.count // self.block - self._blocks)]

    def judge(self, start: int, stop: int) -> Verdict:
        usual = self._usual[stop // self.block - self._blocks - 1]
        is_block = start + self.block == stop == usual.stop
        return usual.verdict if is_block else self._judge(start, stop, usual)[0]

    def latest(self) -> Verdict:
        """The verdict on the last block."""
        return self._usual[-1].verdict

    def source_span(self, start: int, stop: int) -> tuple[int, int]:
        return self.resampler.source_of(start), self.resampler.source_of(stop - 1) + 1

    def _judge(self, start: int, stop: int, usual: _Usual) -> tuple[Verdict, _Measures | None]:
        faults, held = self._dead(start, stop)
        alive = np.flatnonzero(faults < int(Fault.NOISY))
        band = self._band.read(max(start - round(RINGING_SECONDS * self.rate), self._band.oldest), stop)
        measures, loud = None, False
        if len(alive) and len(band) > self.block // 4:
            band = band if len(alive) == len(faults) else band[:, alive]
            shape, level, nearest = _measure(band)
            relative = shape / usual.shape[:, alive]
            louder = level / usual.level
            # Where the others have fallen quiet, a channel that stays as it was is not noisy.
            relative[0] *= min(louder[0] or 1.0, 1.0)
            excess = relative / (self._limits * np.maximum(median(relative), 1.0)[:, None])
            since = (stop - usual.stop) / self.rate + RINGING_SECONDS
            noisy = np.maximum(excess[0], usual.excess[alive] * math.exp(-RINGING_DECAY * since)) > 1
            faults[alive[noisy]], faults[alive[excess[1] > 1]] = Fault.NOISY, Fault.FLAT
            if (peaks := np.abs(band)).max() > (limit := ARTEFACT_RATIO * math.sqrt(usual.level[1])):
                faults[alive[peaks.max(axis=0) > limit]] = Fault.ARTEFACT
            measures = _Measures(usual.shape.copy(), level, np.full(len(faults), np.nan), 0.0 * faults)
            measures.shape[:, alive], measures.nearest[alive], measures.excess[alive] = (
                shape,
                nearest,
                excess[0],
            )
            loud = bool((louder > LOUD).any())
        return Verdict(np.maximum(faults, usual.lasting), held, loud, usual.verdict.no_brain), measures

    def _dead(self, start: int, stop: int) -> tuple[Ints, float]:
        """The faults of channels with dead samples, and the share of samples held in the rest."""
        faults = self._guard.absent * np.int8(Fault.ABSENT)
        dead = self._guard.faults(*self.source_span(start - round(DELAY_SECONDS * self.rate), stop))
        if not dead.any():
            return faults, 0.0
        worst, shares = dead.max(axis=0), (dead > 0).mean(axis=0)
        brief = (worst == int(Fault.INVALID)) & (shares <= 0.5)
        worst[brief] = Fault.INTERRUPTED
        return np.maximum(faults, worst), float((shares * brief).mean())

    def _learn(self) -> Verdict:
        """Judge the next block, and let it change what is usual."""
        before = self._usual[-1]._replace(lasting=self._unknown.lasting)
        stop = before.stop + self.block
        verdict, measures = self._judge(before.stop, stop, before)
        lasting, no_brain = self._lasting(stop, verdict, measures)
        if no_brain:
            self._shapes.clear(), self._levels.clear()
        elif measures:
            self._shapes.append(measures.shape), self._levels.append(measures.level)
        usual = self._unknown
        if self._shapes:
            shape, level = (median(np.stack(each, axis=-1)) for each in (self._shapes, self._levels))
            usual = usual._replace(shape=np.minimum(shape, usual.shape), level=level)
        excess = measures.excess if measures else usual.excess
        verdict = verdict._replace(faults=np.maximum(verdict.faults, lasting), no_brain=no_brain)
        self._usual.append(usual._replace(stop=stop, excess=excess, lasting=lasting, verdict=verdict))
        self._blocks += 1
        return verdict

    def _lasting(self, stop: int, verdict: Verdict, measures: _Measures | None) -> tuple[Ints, str | None]:
        """The faults that take a second or more to tell, and what the signal holds in place of EEG."""
        good, no_brain = np.flatnonzero(~verdict.useless), verdict.no_brain
        if (
            verdict.loud and not no_brain
        ):  # a burst of noise would hide the brain for as long as it is in view
            self._in_view_until = stop + brain.SECONDS * self.block
        seek = self._needs_brain and stop >= self._in_view_until
        if len(good) and self._blocks and (seek or self._blocks % brain.SECONDS == 1):
            spectrum = Spectrum(self._wide.read(max(stop - brain.SECONDS * self.block, 0), stop), self.rate)
            hum = spectrum.hum()
            self.humming = hum > HUM_RATIO * spectrum.power[:, spectrum.band(2, 32)].sum(axis=1)
            self._swamped = self.humming & (hum > SWAMPED_RATIO * median(hum[good]))
            if seek:
                no_brain = brain.why_no_brain(spectrum, good, doubted=no_brain is not None)
        faults = self._swamped * np.int8(Fault.MAINS)
        if measures and len(good):
            apart = np.sort(measures.nearest[good])[3 * len(good) // 4]
            faults[measures.nearest < apart / BRIDGED_RATIO] = Fault.BRIDGED
        faults[self._guard.railed(*self.source_span(stop - self.block, stop))] = Fault.RAILED
        return faults, no_brain


def _measure(band: Floats) -> tuple[Floats, Floats, Floats]:
    """Of (samples, channels): the shape and level as in `_Usual`, and each one's `nearest`."""
    products = band.T @ band / len(band)
    power = products.diagonal() + _TINY
    distances = np.sort(power + power[:, None] - 2 * products)
    # Among enough channels the second nearest counts, since two may be bridged or share their noise.
    distance = power if len(power) < 3 else distances[:, 1 + (len(power) >= MANY_CHANNELS)]
    values = np.array([distance, power])
    level = median(values)
    level[0] = max(level[0], SMALLEST_DISTANCE * level[1])
    shape = np.array([np.maximum(distance / level[0], 0.25), level[1] / power])
    return shape, level, distances[:, min(1, len(power) - 1)]
