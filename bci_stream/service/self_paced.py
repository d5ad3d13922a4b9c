"""Self-paced mode on a live source."""

from typing import Any

from numpy.typing import NDArray

from bci_stream.decoding.model import Model
from bci_stream.dsp.arrays import Floats
from bci_stream.engine.events import Event
from bci_stream.engine.self_paced import SelfPacedEngine
from bci_stream.errors import InputError
from bci_stream.lsl.acquisition import Source
from bci_stream.options import Tuning
from bci_stream.service.listener import Listener
from bci_stream.service.messages import Status
from bci_stream.service.pipeline import Pipeline


class SelfPacedListener(Listener):
    """Publishes `control` and `command` events. Add it last, so that other listeners hear events in order."""

    def __init__(self, pipeline: Pipeline, tuning: Tuning) -> None:
        self._pipeline, self._tuning = pipeline, tuning
        self._engine: SelfPacedEngine | None = None  # holds its centre while the amplifier is away
        self._speed, self._running = 1.0, False
        self._problem: str | None = None

    @property
    def warning(self) -> str | None:
        return self._problem

    def begin(self, source: Source, model: Model | None) -> None:
        if self._pipeline.status.state == "streaming":
            self._interrupt("the model or the stream changed")
        self._speed, self._running, self._problem = source.speed, False, None
        if model is None:
            return
        try:
            if self._engine and self._engine.model is model:
                self._engine.restart(source.labels, source.rate)
            else:
                self._engine = SelfPacedEngine(model, source.labels, source.rate, self._tuning)
            self._running = True
        except InputError as error:
            self._problem = f"No control events are sent. {error}"

    def eeg(self, samples: NDArray[Any], stamps: Floats) -> None:
        if self._engine and self._running:
            oldest = self._pipeline.clock() - self._pipeline.decoding.max_age
            for event in self._engine.push(samples, stamps * self._speed, oldest * self._speed):
                event.time /= self._speed
                self._pipeline.publish(event)

    def event(self, event: Event, text: str) -> None:
        if isinstance(event, Status) and event.state == "stalled":
            self._interrupt("the EEG stream stalled")

    def _interrupt(self, reason: str) -> None:
        if self._engine and self._running and self._pipeline.latest is not None:
            self._pipeline.publish(self._engine.interrupt(self._pipeline.latest, reason))
