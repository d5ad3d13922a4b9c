"""The one judgement of a source's signal: which channels are bad, which moments, and whether it is EEG.

What is usual is learned once a second, by sample count. A verdict uses no sample after the stretch that it is
about, so it does not depend on when it is asked for, or on how the samples were cut into chunks.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bci_stream.dsp import brain
from bci_stream.dsp.arrays import Bools, Floats, Ints, median
from bci_stream.dsp.brain import Spectrum
from bci_stream.dsp.faults import Fault
from bci_stream.dsp.filters import FilterBank
from bci_stream.dsp.guard import Guard
from bci_stream.dsp.kernels import kernel
from bci_stream.dsp.levels import SHAPE_BLOCKS, Levels
from bci_stream.dsp.resample import Resampler
from bci_stream.dsp.ring import Ring

BAND = (8.0, 40.0)  # above the blinks, and below the mains
SLICE_SECONDS = 2  # the most that one `write` may take
RINGING_SECONDS = 0.75  # noise this long before a stretch still spoils it
RINGING_DECAY = 11.0  # of a narrow filter's log power, in a second
DELAY_SECONDS = 0.25  # a dead sample this long before a stretch still shows in it
BURST_BLOCKS = 3  # a disturbance that lasts longer is no passing one
ARTEFACT_RATIO = 100.0  # a peak this many times the typical channel's RMS
HUM_RATIO = 9.0  # the hum's power over the EEG's
SWAMPED_RATIO = 30.0  # and over the median channel's hum
_NOISY, _ARTEFACT, _FLAT = int(Fault.NOISY), int(Fault.ARTEFACT), int(Fault.FLAT)


class Verdict(NamedTuple):
    """What was wrong with a stretch of signal."""

    faults: Ints  # (channels,): each one's `Fault`
    held: float  # the share of its samples that were dead and bridged, in the channels of some use
    disturbed: bool  # whether most channels were far from their usual level
    no_brain: str | None  # what it holds in place of EEG

    @property
    def is_clean(self) -> bool:
        return not (self.no_brain or self.disturbed or np.count_nonzero(self.faults))

    @property
    def useless(self) -> Bools:
        return self.faults >= _NOISY


class _Usual(NamedTuple):
    """What was known at the end of a block."""

    stop: int
    levels: Levels
    excess: Floats  # (channels,): how far each one's distance was over its limit, for it may still ring
    lasting: Ints  # (channels,): the faults that take a second or more to tell
    verdict: Verdict  # on that block


class Digest(NamedTuple):
    """What a `Watch` made of some samples. Another on the same channels and rates takes it instead."""

    held: Floats  # as `write` returns them
    faults: Ints  # (source samples, channels): 0, or why the sample was held
    blocks: list[_Usual]


class Watch:
    """Picks channels, brings them to `rate`, and judges any stretch of their last `seconds`.

    Samples are numbered at `rate`. A *block* is a second of them. A pick of None is an absent channel.
    With `sparing`, the brain is looked for only once in `brain.SECONDS`, or when the signal is disturbed.
    """

    def __init__(
        self,
        picks: Sequence[int | None],
        source_rate: float,
        rate: float,
        seconds: float = 1.0,
        needs_brain: bool = True,
        sparing: bool = False,
    ) -> None:
        channels, seconds = len(picks), seconds + SLICE_SECONDS + 1
        self.rate, self.block, self._needs_brain = rate, round(rate), needs_brain
        self._sparing = sparing
        self.resampler = Resampler(source_rate, rate, channels)
        self.humming = np.zeros(channels, bool)  # in the last block, whether or not the others hum too
        self._swamped = self.humming
        self._guard = Guard(picks, source_rate, math.ceil(seconds * source_rate))
        self._filter = FilterBank([(BAND[0], min(BAND[1], 0.45 * rate))], rate, 2, channels)
        self._band = Ring(math.ceil(seconds * rate), (channels,))
        self._wide = Ring(math.ceil((brain.SECONDS + SLICE_SECONDS + 1) * rate), (channels,))
        self._past: deque[Levels] = deque(maxlen=SHAPE_BLOCKS)
        clear = np.zeros(channels, np.int8)
        self._absent = self._guard.absent * np.int8(Fault.ABSENT)
        unjudged = Verdict(self._absent, 0.0, False, None)
        first = _Usual(0, Levels.unknown(channels), np.zeros(channels), clear, unjudged)
        self._usual = deque([first], maxlen=math.ceil(seconds) + 2)
        self._blocks = self._disturbed_blocks = self._hidden_until = 0

    @property
    def count(self) -> int:
        return self._band.count

    def write(self, samples: Floats | Digest) -> tuple[Floats, list[Verdict]]:
        """Take float64 (samples, source channels), or else always their digests.

        Returns the picked channels at `rate`, safe to filter, and the verdict on each block that they end.
        """
        if isinstance(samples, Digest):
            self._guard.note(samples.faults)
            self._band.write(self._filter(samples.held)[:, 0])
            self._usual.extend(samples.blocks)
            self._blocks += len(samples.blocks)
            return samples.held, [block.verdict for block in samples.blocks]
        held = self.resampler(self._guard(samples))
        self._wide.write(held)
        self._band.write(self._filter(held)[:, 0])
        return held, [self._learn() for _ in range(self.count // self.block - self._blocks)]

    def digest(self, samples: Floats) -> Digest:
        """`write` some samples, and return all that was made of them. It is valid until the next."""
        start, (held, verdicts) = self._guard.count, self.write(samples)
        blocks = list(self._usual)[len(self._usual) - len(verdicts) :]
        return Digest(held, self._guard.faults(start, self._guard.count), blocks)

    def judge(self, start: int, stop: int) -> Verdict:
        usual = self._usual[stop // self.block - self._blocks - 1]
        is_block = start + self.block == stop == usual.stop
        return usual.verdict if is_block else self._judge(start, stop, usual)[0]

    def latest(self) -> Verdict:
        """The verdict on the last block."""
        return self._usual[-1].verdict

    def source_span(self, start: int, stop: int) -> tuple[int, int]:
        return self.resampler.source_of(start), self.resampler.source_of(stop - 1) + 1

    def _judge(self, start: int, stop: int, usual: _Usual) -> tuple[Verdict, Levels | None]:
        faults, held = self._dead(start, stop)
        alive, levels, disturbed = (faults < _NOISY).nonzero()[0], None, False
        band = self._band.read(max(start - round(RINGING_SECONDS * self.rate), self._band.oldest), stop)
        if len(alive) and len(band) > self.block // 4:
            levels = usual.levels.measure(band, alive)
            excess, disturbed = levels.excess(usual.levels), levels.disturbed(usual.levels)
            since = (stop - usual.stop) / self.rate + RINGING_SECONDS
            highest = ARTEFACT_RATIO * math.sqrt(usual.levels.overall[1])
            _mark(band, highest, excess, usual.excess, math.exp(-RINGING_DECAY * since), faults)
        return Verdict(np.maximum(faults, usual.lasting), held, disturbed, usual.verdict.no_brain), levels

    def _dead(self, start: int, stop: int) -> tuple[Ints, float]:
        """The faults of channels with dead samples, and the share of samples held in the rest."""
        dead = self._guard.faults(*self.source_span(start - round(DELAY_SECONDS * self.rate), stop))
        if not np.count_nonzero(dead):
            return self._absent.copy(), 0.0
        worst, shares = dead.max(axis=0), (dead > 0).mean(axis=0)
        brief = (worst == int(Fault.INVALID)) & (shares <= 0.5)
        worst[brief] = Fault.INTERRUPTED
        return np.maximum(self._absent, worst), float((shares * brief).mean())

    def _learn(self) -> Verdict:
        """Judge the next block, and let it change what is usual."""
        before = self._usual[-1]._replace(lasting=np.zeros_like(self._usual[-1].lasting))
        stop = before.stop + self.block
        verdict, levels = self._judge(before.stop, stop, before)
        good = np.flatnonzero(~verdict.useless)
        no_brain = self._listen(stop, verdict, good)
        lasting = self._swamped * np.int8(Fault.MAINS)
        if levels and len(good):
            bridged = levels.bridged(before.levels, good)
            lasting[bridged] = Fault.BRIDGED
            levels.nearest[bridged] = before.levels.nearest[bridged]  # so that it never becomes usual
        lasting[self._guard.railed(*self.source_span(before.stop, stop))] = Fault.RAILED
        if no_brain:
            self._past.clear()
        elif levels:
            self._past.append(levels)
        verdict = verdict._replace(faults=np.maximum(verdict.faults, lasting), no_brain=no_brain)
        excess = levels.excess(before.levels)[0] if levels else np.zeros(len(lasting))
        self._usual.append(_Usual(stop, Levels.usual(self._past, len(lasting)), excess, lasting, verdict))
        self._blocks += 1
        return verdict

    def _listen(self, stop: int, verdict: Verdict, good: Ints) -> str | None:
        """Look for hum in the last few seconds, and return what they hold in place of EEG."""
        self._disturbed_blocks = self._disturbed_blocks + 1 if verdict.disturbed else 0
        if verdict.disturbed:  # a burst of noise would hide the brain for as long as it is in view
            passing = self._disturbed_blocks <= BURST_BLOCKS < self._blocks and not verdict.no_brain
            self._hidden_until = stop + brain.SECONDS * self.block if passing else 0
        is_due = self._blocks % brain.SECONDS == 1
        seek = self._needs_brain and stop >= self._hidden_until
        seek = seek and (is_due or verdict.disturbed or not self._sparing)
        if not len(good) or not self._blocks or not (seek or is_due):
            return verdict.no_brain
        spectrum = Spectrum(self._wide.read(max(stop - brain.SECONDS * self.block, 0), stop), self.rate)
        hum = spectrum.hum()
        self.humming = hum > HUM_RATIO * spectrum.power[:, spectrum.band(2, 32)].sum(axis=1)
        self._swamped = self.humming & (hum > SWAMPED_RATIO * median(hum[good]))
        return brain.why_no_brain(spectrum, good, bool(verdict.no_brain)) if seek else verdict.no_brain


@kernel
def _mark(band: Floats, highest: float, excess: Floats, ringing: Floats, fade: float, faults: Ints) -> None:
    """Give each channel that is still of use the fault that its peak or its levels show."""
    for c in range(len(faults)):
        if faults[c] >= _NOISY:
            continue
        if excess[1, c] > 1:
            faults[c] = _FLAT
        elif excess[0, c] > 1 or fade * ringing[c] > 1:
            faults[c] = _NOISY
        for n in range(len(band)):
            if abs(band[n, c]) > highest:
                faults[c] = _ARTEFACT
