"""Decoding practice trials, apart from the live decoder."""

import contextlib
import math
from dataclasses import replace
from typing import Any

from bci_stream.decoding.default.population import population_model
from bci_stream.engine.engine import Engine, start_engine
from bci_stream.engine.events import Decision, Progress
from bci_stream.errors import InputError
from bci_stream.lsl.acquisition import Source
from bci_stream.page.tap import Tap
from bci_stream.service.pipeline import Pipeline
from bci_stream.sources.markers import Label


class Feedback(Tap):
    """An engine of its own, which learns each trial's answer after it has decided that trial.

    Practice therefore moves no connected game or device, and leaves the live model as it was saved.
    """

    def __init__(self, engine: Engine, source: Source) -> None:
        super().__init__(source)
        self._engine = engine
        self._cue: int | None = None
        self.latest: Decision | Progress | None = None  # of the trial under way, or the last one

    @classmethod
    def start(cls, pipeline: Pipeline, source: Source, names: tuple[str, ...]) -> "Feedback | None":
        """Begin from the live model, or else the population's. None if neither can decode these channels."""
        decoding = replace(pipeline.decoding, adapt=True, learn=True, confidence=None)
        live = pipeline.model
        for make in (lambda: live, lambda: population_model(names).named(live.channel_names)):
            with contextlib.suppress(InputError):
                if (model := make()).pair == live.pair:
                    engine = start_engine(model, source.labels, source.rate, pipeline.reading, decoding, True)
                    return cls(engine, source)
        return None

    def resume(self) -> None:
        """Forget the signal before a pause, and the trial that it cut short. What was learned is kept."""
        self.take()
        self._engine.flush()
        self._engine.restart()
        self.cue(None)

    def cue(self, time: float | None) -> None:
        """Begin a trial at this time on the service's clock. None is a trial that is not decoded."""
        self._cue, self.latest = None if time is None else self._engine.cue(time * self.source.speed), None

    def advance(self) -> None:
        """Decode the samples that have come."""
        for samples, stamps in self.take():
            self._note(self._engine.push(samples, stamps * self.source.speed))

    @property
    def waiting(self) -> bool:
        """Whether the trial under way has no decision yet."""
        return self._cue is not None and not isinstance(self.latest, Decision)

    def score(self, answer: Label) -> bool:
        """Say whether the trial was decided correctly, and only then learn its answer."""
        self._note(self._engine.flush("its EEG came too late", math.inf))
        correct = isinstance(self.latest, Decision) and self.latest.label == answer
        if self._cue is not None:
            self._engine.teach(self._cue, answer)
        return correct

    def describe(self) -> dict[str, Any] | None:
        latest = self.latest
        return latest.model_dump(include={"type", "probabilities", "label", "reason"}) if latest else None

    def _note(self, events: list[Decision | Progress] | list[Decision]) -> None:
        for event in events:
            if event.cue_id == self._cue:
                self.latest = event
