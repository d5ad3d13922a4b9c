"""How outputs follow the pipeline."""

from typing import Any, ClassVar

from numpy.typing import NDArray

from bci_stream.decoding.model import Model
from bci_stream.dsp.arrays import Floats
from bci_stream.engine.events import Event
from bci_stream.lsl.acquisition import Source
from bci_stream.sources.recording import Marker


class Listener:
    """Called on the acquisition thread, so no method may wait. Times are on the service's clock.

    One that raises is switched off, unless it `decodes`: then its failure is the whole pipeline's.
    """

    decodes: ClassVar[bool] = False

    @property
    def warning(self) -> str | None:
        """A problem to show in the status."""
        return None

    def begin(self, source: Source, model: Model | None) -> None:
        """An EEG stream was connected, or the model changed. `model` is None if it does not fit."""

    def eeg(self, samples: NDArray[Any], stamps: Floats) -> None:
        """Raw (samples, channels), after any decision that they gave was sent."""

    def marker(self, marker: Marker) -> None:
        """Any marker, and one for each cue that came through the API."""

    def event(self, event: Event, text: str) -> None:
        """An event for subscribers, and its JSON."""

    def close(self) -> None:
        """The service has stopped. This one may wait."""
