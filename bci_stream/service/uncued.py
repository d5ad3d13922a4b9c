"""Self-paced mode and steering on a live source."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from bci_stream.decoding.model import Model
from bci_stream.dsp.arrays import Floats
from bci_stream.engine.engine import Engine
from bci_stream.engine.events import Event
from bci_stream.engine.mending import Mending
from bci_stream.engine.self_paced import SelfPacedEngine
from bci_stream.engine.steering import Steering, SteeringEngine
from bci_stream.engine.uncued import UncuedEngine
from bci_stream.errors import InputError
from bci_stream.lsl.acquisition import Source
from bci_stream.options import Tuning
from bci_stream.service.listener import Listener
from bci_stream.service.messages import Heartbeat, Status
from bci_stream.service.pipeline import Pipeline


class UncuedListener(Listener, ABC):
    """Publishes the events of an engine that needs no cue. Add it last, so that others hear them in order."""

    events: ClassVar[str]  # their type
    decodes = True  # were it switched off, a client would keep acting on its last event

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._engine: UncuedEngine[Any] | None = None  # holds its centre while the amplifier is away
        self._speed, self._running = 1.0, False
        self._problem: str | None = None
        self._leader: Engine | None = None  # the cued engine, if it already filters the same signal
        self._chunks: list[tuple[NDArray[Any], Floats]] = []  # gathered until an event is due, to save CPU

    @property
    def warning(self) -> str | None:
        return self._problem

    def begin(self, source: Source, model: Model | None) -> None:
        if self._pipeline.status.state == "streaming":
            self._interrupt("the model or the stream changed")
        self._speed, self._running, self._problem = source.speed, False, None
        self._chunks.clear()
        if model is None:
            return
        try:
            if self._engine and self._engine.model is model:
                self._engine.restart(source.labels, source.rate)
            else:
                self._engine = self._start(model, source)
            cued, self._running = self._pipeline.decoder.engine, True
            self._leader = cued if cued and self._engine.can_follow(cued.frontend) else None
        except InputError as error:
            self._problem = f"No {self.events} events are sent. {error}"

    def eeg(self, samples: NDArray[Any], stamps: Floats) -> None:
        if not (self._engine and self._running):
            return
        oldest = (self._pipeline.clock() - self._pipeline.decoding.max_age) * self._speed
        if self._leader:
            events = self._engine.follow(self._leader.frontend, oldest)
        else:
            self._chunks.append((samples, stamps))
            if sum(len(times) for _, times in self._chunks) < self._engine.samples_wanted:
                return
            samples, stamps = map(np.concatenate, zip(*self._chunks, strict=True))
            self._chunks.clear()
            events = self._engine.push(samples, stamps * self._speed, oldest)
        for event in events:
            event.time /= self._speed
            self._pipeline.publish(event)

    def event(self, event: Event, text: str) -> None:
        if isinstance(event, Status) and event.state == "stalled":
            self._interrupt("the EEG stream stalled")

    @abstractmethod
    def _start(self, model: Model, source: Source) -> UncuedEngine[Any]: ...

    def _interrupt(self, reason: str) -> None:
        if self._engine and self._running and self._pipeline.latest is not None:
            self._pipeline.publish(self._engine.interrupt(self._pipeline.latest, reason))


class SelfPacedListener(UncuedListener):
    events = "control"

    def __init__(self, pipeline: Pipeline, tuning: Tuning) -> None:
        super().__init__(pipeline)
        self._tuning = tuning

    def _start(self, model: Model, source: Source) -> SelfPacedEngine:
        return SelfPacedEngine(
            model, source.labels, source.rate, self._tuning, Mending.asked(self._pipeline.decoding)
        )


class SteeringListener(UncuedListener):
    """While there is no EEG to steer with, each heartbeat is followed by a null value that says why."""

    events = "steering"

    def event(self, event: Event, text: str) -> None:
        super().event(event, text)
        if isinstance(event, Heartbeat) and (reason := self._pipeline.status.reason or self._problem):
            self._pipeline.publish(Steering(time=event.time, value=None, reason=reason))

    def _start(self, model: Model, source: Source) -> SteeringEngine:
        decoding = self._pipeline.decoding
        return SteeringEngine(model, source.labels, source.rate, decoding.adapt, Mending.asked(decoding))
