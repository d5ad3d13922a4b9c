"""Taking EEG from the pipeline without holding it up."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bci_stream.decoding.model import Model
from bci_stream.dsp.arrays import Floats
from bci_stream.lsl.acquisition import Source
from bci_stream.service.listener import Listener
from bci_stream.sources.live import Chunk


class Tap(Listener):
    """Queues the chunks of one source on the acquisition thread, for another thread to work on.

    most: how many chunks may wait before the oldest is dropped. By default none is dropped.
    """

    def __init__(self, source: Source, most: int | None = None) -> None:
        self.source, self._connected = source, False
        self._chunks: deque[Chunk] = deque(maxlen=most)

    def begin(self, source: Source, model: Model | None) -> None:
        self._connected = source == self.source

    def eeg(self, samples: NDArray[Any], stamps: Floats) -> None:
        if self._connected:
            self._chunks.append((samples.copy(), np.copy(stamps)))

    @property
    def queued(self) -> int:
        """How many samples wait."""
        return sum(len(samples) for samples, _ in list(self._chunks))

    def take(self) -> list[Chunk]:
        """Remove and return the chunks that wait."""
        return [self._chunks.popleft() for _ in range(len(self._chunks))]
