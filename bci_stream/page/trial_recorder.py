"""Recording one unbroken stretch of trials to a file of its own."""

from pathlib import Path

from bci_stream.decoding.model import Model
from bci_stream.engine.events import Event
from bci_stream.lsl.acquisition import Source
from bci_stream.service.recording import RecordingListener
from bci_stream.sources.montage import is_electrode
from bci_stream.sources.recording import Marker


class TrialRecorder(RecordingListener):
    """Records the EEG, with the cues of finished trials as its only markers, ready for `calibrate`."""

    def __init__(self, path: Path, source: Source, names: tuple[str, ...]) -> None:
        super().__init__(path)
        self.source, self.names = source, names

    def begin(self, source: Source, model: Model | None) -> None:
        if source == self.source and not any(map(is_electrode, source.labels)):
            # A channel that is left out is still recorded, under a label that no reader takes for EEG.
            labels = tuple(name or f"other{number}" for number, name in enumerate(self.names, 1))
            source = source._replace(labels=labels, types=())
        super().begin(source, model)

    def marker(self, marker: Marker) -> None:
        """Ignore other programs' markers, which could be mistaken for the page's cues."""

    def event(self, event: Event, text: str) -> None:
        """Ignore decisions, which have no place in a calibration's recording."""

    def keep(self, cue: Marker) -> None:
        """Add a finished trial's cue. This waits until the file has it."""
        super().marker(cue)
        self.recorder.flush()
