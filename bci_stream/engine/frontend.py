"""The one signal path: raw samples in, recent filtered and mended signal out."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.faults import Fault
from bci_stream.dsp.filters import FilterBank
from bci_stream.dsp.rebuild import Filler
from bci_stream.dsp.ring import Ring
from bci_stream.dsp.watch import SLICE_SECONDS, Digest, Verdict, Watch
from bci_stream.engine.coverage import Coverage
from bci_stream.engine.mending import Mending
from bci_stream.errors import InputError
from bci_stream.limits import MAX_CHANNELS, MAX_RATE, MIN_RATE
from bci_stream.sources.montage import find_channels
from bci_stream.sources.timeline import Timeline

LATE_SECONDS = 15  # how long after its window a cue can still be cut from the buffer
GUESSED_TRUST = 0.7  # in a channel that is rebuilt from nothing but its place
NO_BRAIN = "there is no brain in the signal"


def check_source(channels: int, rate: float) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(
            f"The EEG is sampled at {rate:g} Hz. Use a steady rate between {MIN_RATE:g} and {MAX_RATE:g} Hz."
        )
    if channels > MAX_CHANNELS:
        raise InputError(f"The EEG has {channels} channels. Use {MAX_CHANNELS} at most.")


class Stretch(NamedTuple):
    """Some filtered signal, and how far it can be trusted."""

    signal: Floats  # (bands, channels, samples), valid until the next write
    trust: float = 1.0  # the share of its evidence that is real, by which log odds are multiplied
    mended: tuple[str, ...] = ()
    reason: str | None = None  # why it is unusable


class Frontend:
    """One unbroken stretch of a source. Samples are numbered at the signal's rate unless called source."""

    def __init__(
        self, signal: Signal, names: Sequence[str], rate: float, mending: Mending | None = None
    ) -> None:
        check_source(len(names), rate)
        if (top := max(high for _, high in signal.bands)) >= rate / 2:
            raise InputError(
                f"The EEG is sampled at {rate:g} Hz, too slow for a band up to {top:g} Hz. "
                "Raise the amplifier's rate, or calibrate with lower bands."
            )
        self.signal, self.mending = signal, (mending := mending or Mending())
        self._coverage = Coverage(signal.channels)
        picks = find_channels(signal.channels, names) if mending.strict else self._coverage.find(names)
        seconds = signal.window[1] + LATE_SECONDS + SLICE_SECONDS
        self.timeline = Timeline(rate, math.ceil((seconds + 1) * rate))
        self.watch = Watch(picks, rate, signal.rate, seconds, needs_brain=not mending.any_signal)
        self.resampler = self.watch.resampler
        self.filtered = Ring(math.ceil(seconds * signal.rate), signal.shape[:2], np.float32)
        self._filters = FilterBank(signal.bands, signal.rate, signal.order, len(picks))
        self._filler = Filler(signal.bands, signal.rate, signal.order)
        self._mixes = not np.array_equal(signal.mixing, np.eye(len(picks)))
        first = mending.covariance(signal, self._coverage)
        self._covariances = deque([first], maxlen=math.ceil(seconds) + 2)  # after each of the last blocks
        self._blocks = 0

    def write(self, samples: Floats | Digest, stamps: Floats) -> None:
        """Take contiguous float64 (samples, source channels), or their digest."""
        self.timeline.write(stamps)
        held, verdicts = self.watch.write(samples)
        self.filtered.write(self._filters(held))
        for verdict in verdicts:
            start, covariance = self._blocks * self.watch.block, self._covariances[-1]
            if not self.mending.strict and not self._spoilt(verdict):
                covariance = covariance.moved(self._read(start, start + self.watch.block), verdict.useless)
            self._covariances.append(covariance)
            self._blocks += 1

    def read(self, start: int, stop: int) -> Stretch:
        """The signal between these samples, mended. Where that cannot be done, it is neutral noise."""
        signals, verdict = self._read(start, stop), self.watch.judge(start, stop)
        if self.mending.strict:
            return Stretch(self._mixed(signals), reason=self._refusal(verdict))
        if verdict.is_clean:
            return Stretch(self._mixed(signals))
        covariance = self._covariances[stop // self.watch.block - self._blocks - 1]
        if reason := self._spoilt(verdict):
            everything = np.ones(signals.shape[1], bool)
            signals = covariance.rebuild(signals, everything, self._filler(everything, start, stop))
            return Stretch(self._mixed(signals), 0.0, (), reason)
        if (bad := verdict.useless).any():
            signals = covariance.rebuild(signals, bad, self._filler(bad, start, stop))
        trust = self._coverage.left(bad) * (1 - verdict.held)
        if (bad & covariance.unseen).any():
            trust *= GUESSED_TRUST
        return Stretch(self._mixed(signals), trust, self._repairs(verdict))

    def stamp(self, sample: int) -> float:
        """The stamp of the last source sample that went into this one."""
        return self.timeline.stamp(self.resampler.source_of(sample))

    def lost(self, start: int, stop: int) -> float:
        """The seconds of signal that never came between these samples."""
        return self.timeline.lost(*self.watch.source_span(start, stop))

    def bad_channels(self) -> dict[str, str]:
        """What was wrong with each channel in the last second."""
        faults = self.watch.latest().faults
        return {self.signal.channels[c]: Fault(faults[c]).phrase for c in np.flatnonzero(faults)}

    def unusable(self) -> str | None:
        """Why the last second could not be decoded, unless it was only a passing artefact."""
        verdict = self.watch.latest()._replace(disturbed=False)
        return self._refusal(verdict) if self.mending.strict else self._spoilt(verdict)

    def _read(self, start: int, stop: int) -> Floats:
        return self.filtered.read(start, stop).transpose(1, 2, 0)

    def _mixed(self, signals: Floats) -> Floats:
        return (self.signal.mixing @ signals if self._mixes else signals).astype(np.float32, copy=False)

    def _spoilt(self, verdict: Verdict) -> str | None:
        """Why a stretch cannot be mended."""
        if verdict.no_brain:
            return f"{NO_BRAIN}: {verdict.no_brain}"
        if (bad := verdict.useless).any() and (lack := self._coverage.lacks(bad)):
            return f"{lack}: {self._worst(verdict)}"
        return "most channels have an artefact, or are far quieter than usual" if verdict.disturbed else None

    def _refusal(self, verdict: Verdict) -> str | None:
        """Why a stretch is unusable when nothing is to be mended."""
        if ((verdict.faults >= Fault.ARTEFACT) | (verdict.faults == Fault.INTERRUPTED)).any():
            return self._worst(verdict)
        return verdict.no_brain and f"{NO_BRAIN}: {verdict.no_brain}"

    def _worst(self, verdict: Verdict) -> str:
        faults = np.where(verdict.faults == Fault.INTERRUPTED, int(Fault.INVALID), verdict.faults)
        return f"channel {self.signal.channels[faults.argmax()]} {Fault(faults.max()).phrase}"

    def _repairs(self, verdict: Verdict) -> tuple[str, ...]:
        repairs = []
        for channel in np.flatnonzero(verdict.faults):
            name, fault = self.signal.channels[channel], Fault(verdict.faults[channel])
            if fault >= Fault.NOISY:
                repairs.append(f"rebuilt {name}, which {fault.phrase}")
            elif fault == Fault.MAINS:
                repairs.append(f"filtered {name}, which {fault.phrase}")
        return (*repairs, "bridged invalid samples (NaN)") if verdict.held else tuple(repairs)
