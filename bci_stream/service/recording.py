"""Saving what the pipeline sees."""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from bci_stream.decoding.model import Model
from bci_stream.dsp.arrays import Floats
from bci_stream.engine.events import Decision, Event
from bci_stream.lsl.acquisition import Source
from bci_stream.recordings.recorder import Recorder
from bci_stream.service.listener import Listener
from bci_stream.sources.recording import Marker


class RecordingListener(Listener):
    """Records raw EEG, markers and decisions. A fast replay is saved at the pace of life."""

    def __init__(self, path: str | Path, overwrite: bool = False) -> None:
        self.recorder = Recorder(path, overwrite, on_error=lambda _: None)  # shown as `warning`
        self.seconds = 0.0  # of EEG so far
        self._speed = self._rate = 1.0

    @property
    def warning(self) -> str | None:
        return self.recorder.error

    def begin(self, source: Source, model: Model | None) -> None:
        self._speed, self._rate = source.speed, source.rate or 1.0
        self.recorder.begin_eeg(source.name, source.rate, source.labels, source.unit, source.types)

    def eeg(self, samples: NDArray[Any], stamps: Floats) -> None:
        self.recorder.eeg(samples, stamps * self._speed)
        self.seconds += len(stamps) / self._rate

    def marker(self, marker: Marker) -> None:
        self.recorder.marker(marker.time * self._speed, marker.value)

    def event(self, event: Event, text: str) -> None:
        if isinstance(event, Decision):
            self.recorder.event((event.window_end or event.cue_time) * self._speed, text)

    def close(self) -> None:
        self.recorder.close()
