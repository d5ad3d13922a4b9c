"""The judgement of a whole recording, or of a few seconds of a stream."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.faults import Fault
from bci_stream.dsp.watch import SLICE_SECONDS, Verdict, Watch

FASTEST_RATE = 256.0  # a faster source is judged at this rate


def watch_for(picks: Sequence[int | None], rate: float) -> Watch:
    """A watch on some channels of a source, for when there is no model to set the rate."""
    return Watch(picks, rate, min(rate, FASTEST_RATE))


class Survey:
    """Counts the seconds for which each channel had each fault."""

    def __init__(self, channels: int) -> None:
        self.seconds = 0
        self.no_brain = Counter[str]()  # seconds, by what the signal held in place of EEG
        self._faults = np.zeros((channels, len(Fault)))

    def add(self, samples: Floats, picks: Sequence[int | None], rate: float) -> None:
        """Judge the picked channels of one unbroken recording, of shape (samples, source channels)."""
        watch, size = watch_for(picks, rate), int(SLICE_SECONDS * rate)
        for start in range(0, len(samples), size):
            self.count(watch.write(np.ascontiguousarray(samples[start : start + size], np.float64))[1])

    def count(self, verdicts: Iterable[Verdict]) -> None:
        """Add seconds that have been judged."""
        for verdict in verdicts:
            self.seconds += 1
            self._faults[np.arange(len(self._faults)), verdict.faults] += 1
            self.no_brain.update(filter(None, [verdict.no_brain]))

    def brainless(self) -> str | None:
        """What the signal held in place of EEG, if it did so for half of the time or more."""
        mostly = self.no_brain and 2 * self.no_brain.total() >= self.seconds
        return self.no_brain.most_common(1)[0][0] if mostly else None

    def share(self, least: Fault = Fault.NOISY) -> Floats:
        """(channels,): the share of the time for which each had this fault or a worse one."""
        return self._faults[:, least:].sum(axis=1) / max(self.seconds, 1)

    def commonest(self, channel: int, least: Fault = Fault.NOISY) -> Fault:
        """The channel's commonest fault, among this one and the worse."""
        return Fault(least + int(self._faults[channel, least:].argmax()))
