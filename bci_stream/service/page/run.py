"""One unbroken run of calibration trials, recorded to a file of its own."""

from pathlib import Path

from bci_stream.decoding.model import Model
from bci_stream.dsp.montage import is_electrode
from bci_stream.engine.events import Event
from bci_stream.lsl.acquisition import Source
from bci_stream.recordings.recording import Marker
from bci_stream.service.recording import RecordingListener


class Run(RecordingListener):
    """Its only markers are the cues of finished trials, so the file calibrates as it stands."""

    def __init__(self, path: Path, source: Source, names: tuple[str, ...]) -> None:
        super().__init__(path)
        self.source, self.names = source, names
        self.shown: Marker | None = None  # the cue of the trial under way

    def begin(self, source: Source, model: Model | None) -> None:
        if source == self.source and not any(map(is_electrode, source.labels)):
            # A channel that is left out is still recorded, under a label that no reader takes for EEG.
            labels = tuple(name or f"other{number}" for number, name in enumerate(self.names, 1))
            source = source._replace(labels=labels)
        super().begin(source, model)

    def marker(self, marker: Marker) -> None:
        """Other programs' markers could pass for our cues."""

    def event(self, event: Event, text: str) -> None:
        """Their decisions have no place here either."""

    def keep(self, cue: Marker) -> None:
        super().marker(cue)
