"""Live traces and signal quality for one watching page."""

from collections import deque
from typing import Any

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.faults import Fault
from bci_stream.dsp.filters import FilterBank
from bci_stream.dsp.survey import watch_for
from bci_stream.dsp.watch import SLICE_SECONDS, Verdict
from bci_stream.lsl.acquisition import Source
from bci_stream.page.tap import Tap

TRACE_BAND = (1.0, 30.0)
TRACE_RATE = 80.0  # or a little more
SHOWN_SECONDS = 3  # a fault stays on the map this long, so that the map does not flicker
KEPT_CHUNKS = 64
WORDS = {
    Fault.MAINS: "mains",
    Fault.BRIDGED: "bridged",
    Fault.NOISY: "noisy",
    Fault.ARTEFACT: "noisy",
    Fault.INVALID: "flat",
    Fault.FLAT: "flat",
    Fault.RAILED: "railed",
}


class Monitor(Tap):
    """Turns the channels `picks` of one source into traces and a judgement of each electrode."""

    def __init__(self, source: Source, picks: list[int]) -> None:
        super().__init__(source, KEPT_CHUNKS)
        self._picks = picks
        self._filter = FilterBank([TRACE_BAND], source.rate, 2, len(picks))
        self._step = max(int(source.rate / TRACE_RATE), 1)
        self._offset: Floats | None = None
        self._watch = watch_for(range(len(picks)), source.rate)
        self._verdicts: deque[Verdict] = deque(maxlen=SHOWN_SECONDS)
        self._count = self._unreported = 0

    def read(self) -> tuple[bytes, dict[str, Any] | None]:
        """New trace samples as float32 (samples, channels), and a quality message when one is due."""
        chunks = [samples[:, self._picks] for samples, _ in self.take()]
        if not chunks:
            return b"", None
        samples = np.concatenate(chunks).astype(np.float64, order="C")
        valid = np.abs(samples) < 1e15
        if self._offset is None:
            self._offset = np.where(valid[0], samples[0], 0.0)
        traces = self._filter(np.where(valid, samples - self._offset, 0.0))
        traces = traces[-self._count % self._step :: self._step]
        self._count += len(samples)
        return traces.astype("<f4").tobytes(), self._quality(samples)

    @property
    def trace_rate(self) -> float:
        return self.source.rate / self._step

    def _quality(self, samples: Floats) -> dict[str, Any] | None:
        size = int(SLICE_SECONDS * self.source.rate)
        for start in range(0, len(samples), size):
            verdicts = self._watch.write(samples[start : start + size])[1]
            self._verdicts += verdicts
            self._unreported += len(verdicts)
        if len(self._verdicts) < SHOWN_SECONDS or self._unreported < self.source.speed:
            return None
        self._unreported, latest = 0, self._verdicts[-1]
        faults = np.max([verdict.faults for verdict in self._verdicts], axis=0)
        # Hum on every channel does no harm that the engine must mend, but it is worth fixing.
        faults[self._watch.humming & (faults <= Fault.NOISY)] = Fault.MAINS
        otherwise = "noisy" if latest.disturbed else "good"
        words = [WORDS.get(fault, otherwise) for fault in faults.tolist()]
        return {"type": "quality", "channels": ["no-brain"] * len(words) if latest.no_brain else words}
