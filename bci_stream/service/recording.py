"""Saving what the pipeline sees."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from bci_stream.decoding.model import Model
from bci_stream.dsp.arrays import Floats
from bci_stream.engine.events import Decision, Event
from bci_stream.errors import InputError
from bci_stream.lsl.acquisition import Source
from bci_stream.recordings.recorder import Recorder
from bci_stream.service.listener import Listener
from bci_stream.sources.montage import is_eeg, land_names
from bci_stream.sources.recording import Marker

log = logging.getLogger(__name__)


class RecordingListener(Listener):
    """Records raw EEG, markers and decisions. A fast replay is saved at the pace of life.

    channel_names: to save in place of the labels of a source that names no electrode.
    """

    def __init__(self, path: str | Path, overwrite: bool = False, channel_names: Sequence[str] = ()) -> None:
        self._channel_names = channel_names
        self.recorder = Recorder(path, overwrite, on_error=lambda _: None)  # shown as `warning`
        self.seconds = 0.0  # of EEG so far
        self._speed = self._rate = 1.0

    @property
    def warning(self) -> str | None:
        return self.recorder.error

    def begin(self, source: Source, model: Model | None) -> None:
        self._speed, self._rate = source.speed, source.rate or 1.0
        source = _named(source, self._channel_names)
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


def _named(source: Source, given: Sequence[str]) -> Source:
    """The source with the names given. One that they drop gets a label that no reader takes for EEG."""
    try:
        landed = land_names(source.labels, given)
    except InputError as error:
        log.warning("The recording keeps the stream's own labels. %s", error)
        return source
    labels = tuple(
        landed.get(index) or (label if label and not is_eeg(label) else f"other{index + 1}")
        for index, label in enumerate(source.labels)
    )
    return source._replace(labels=labels, types=()) if landed else source
