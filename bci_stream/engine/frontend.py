"""The one signal path: raw samples in, recent filtered signal out."""

import math
from collections.abc import Sequence

import numpy as np

from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.filters import FilterBank
from bci_stream.dsp.guard import Guard
from bci_stream.dsp.resample import Resampler
from bci_stream.dsp.ring import Ring
from bci_stream.errors import InputError
from bci_stream.limits import MAX_CHANNELS, MAX_RATE, MIN_RATE
from bci_stream.sources.montage import find_channels
from bci_stream.sources.timeline import Timeline

LATE_SECONDS = 15  # how long after its window a cue can still be cut from the buffer
SLICE_SECONDS = 2  # the most that one `write` may take


def check_source(channels: int, rate: float) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(
            f"The EEG is sampled at {rate:g} Hz. Use a steady rate between {MIN_RATE:g} and {MAX_RATE:g} Hz."
        )
    if channels > MAX_CHANNELS:
        raise InputError(f"The EEG has {channels} channels. Use {MAX_CHANNELS} at most.")


class Frontend:
    """One unbroken stretch of a source. Samples are numbered at the signal's rate unless called source."""

    def __init__(self, signal: Signal, names: Sequence[str], rate: float) -> None:
        check_source(len(names), rate)
        if (top := max(high for _, high in signal.bands)) >= rate / 2:
            raise InputError(
                f"The EEG is sampled at {rate:g} Hz, too slow for a band up to {top:g} Hz. "
                "Raise the amplifier's rate, or calibrate with lower bands."
            )
        self.signal = signal
        seconds = signal.window[1] + LATE_SECONDS + SLICE_SECONDS
        capacity = math.ceil((seconds + 1) * rate)
        self.timeline = Timeline(rate, capacity)
        self.resampler = Resampler(rate, signal.rate, len(signal.channels))
        self.filtered = Ring(math.ceil(seconds * signal.rate), signal.shape[:2], np.float32)
        self._guard = Guard(find_channels(signal.channels, names), rate, capacity)
        self._filters = FilterBank(signal.bands, signal.rate, signal.order, signal.mixing)

    def write(self, samples: Floats, stamps: Floats) -> None:
        """Take contiguous float64 (samples, source channels)."""
        self.timeline.write(stamps)
        self.filtered.write(self._filters(self.resampler(self._guard(samples))))

    def read(self, start: int, stop: int) -> Floats:
        """(bands, channels, samples), valid until the next write."""
        return self.filtered.read(start, stop).transpose(1, 2, 0)

    def stamp(self, sample: int) -> float:
        """The stamp of the last source sample that went into this one."""
        return self.timeline.stamp(self.resampler.source_of(sample))

    def fault(self, start: int, stop: int) -> str | None:
        """What was wrong with a channel between these samples."""
        found = self._guard.fault(*self._source_span(start, stop))
        return found and f"channel {self.signal.channels[found[0]]} {found[1]}"

    def loss(self, start: int, stop: int) -> str | None:
        lost = self.timeline.lost(*self._source_span(start, stop))
        return f"samples were lost ({lost:.1f} s)" if lost else None

    def bad_channels(self) -> dict[str, str]:
        """What was wrong with each channel in the last second."""
        return {self.signal.channels[index]: fault for index, fault in self._guard.recent_faults().items()}

    def _source_span(self, start: int, stop: int) -> tuple[int, int]:
        return self.resampler.source_of(start), self.resampler.source_of(stop - 1) + 1
