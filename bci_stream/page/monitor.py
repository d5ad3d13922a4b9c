"""Live traces and signal quality for one watching page."""

import statistics
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bci_stream.decoding.model import Model
from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.filters import FilterBank
from bci_stream.dsp.quality import Quality, assess
from bci_stream.lsl.acquisition import Source
from bci_stream.service.listener import Listener

TRACE_BAND = (1.0, 30.0)
TRACE_RATE = 80.0  # or a little more
QUALITY_SECONDS = 3.0
QUALITY_EVERY_SECONDS = 1.0
VOTES = 3  # a channel gets the commonest word of this many assessments, so that the map does not flicker
KEPT_CHUNKS = 64


class Monitor(Listener):
    """Turns the channels `picks` of one source into traces and a judgement of each electrode.

    The acquisition thread only queues their samples, and `read` does the work.
    """

    def __init__(self, source: Source, picks: list[int]) -> None:
        self._source, self._picks, self._current = source, picks, False
        self._chunks: deque[NDArray[Any]] = deque(maxlen=KEPT_CHUNKS)
        self._filter = FilterBank([TRACE_BAND], source.rate, 2, np.eye(len(picks)))
        self._step = max(int(source.rate / TRACE_RATE), 1)
        self._offset: Floats | None = None
        self._recent: list[Floats] = []
        self._votes: deque[list[Quality]] = deque(maxlen=VOTES)
        self._count = self._assessed = 0

    def begin(self, source: Source, model: Model | None) -> None:
        self._current = source == self._source

    def eeg(self, samples: NDArray[Any], stamps: Floats) -> None:
        if self._current:
            self._chunks.append(samples[:, self._picks])

    def read(self) -> tuple[bytes, dict[str, Any] | None]:
        """New trace samples as float32 (samples, channels), and a quality message when one is due."""
        chunks = [self._chunks.popleft() for _ in range(len(self._chunks))]
        if not chunks:
            return b"", None
        samples = np.concatenate(chunks).astype(np.float64, order="C")
        valid = np.abs(samples) < 1e15
        if self._offset is None:
            self._offset = np.where(valid[0], samples[0], 0.0)
        traces = self._filter(np.where(valid, samples - self._offset, 0.0))
        traces = traces[-self._count % self._step :: self._step]
        self._count += len(samples)
        self._recent.append(samples)
        return traces.astype("<f4").tobytes(), self._quality()

    @property
    def trace_rate(self) -> float:
        return self._source.rate / self._step

    def _quality(self) -> dict[str, Any] | None:
        rate = self._source.rate
        length = round(QUALITY_SECONDS * rate)
        if self._count < max(length, self._assessed + QUALITY_EVERY_SECONDS * rate * self._source.speed):
            return None
        self._assessed, self._recent = self._count, [np.concatenate(self._recent)[-length:]]
        self._votes.appendleft(assess(self._recent[0], rate))  # the newest wins a tie
        return {"type": "quality", "channels": list(map(statistics.mode, zip(*self._votes, strict=True)))}
