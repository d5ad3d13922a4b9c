"""The engine on a live source: every cue gets exactly one decision, in time or as a refusal."""

import math
import time
from collections.abc import Callable, Hashable, Iterable
from typing import Any

from numpy.typing import NDArray

from bci_stream.decoding.model import Model
from bci_stream.dsp.arrays import Floats
from bci_stream.engine.engine import Engine, start_engine
from bci_stream.engine.events import Decision, Event, Progress
from bci_stream.limits import MAX_DISTANT_CUES
from bci_stream.lsl.acquisition import Source
from bci_stream.options import Decoding, Reading
from bci_stream.service.fairness import surplus_cue
from bci_stream.service.messages import Cue
from bci_stream.sources.markers import Label

FURTHEST_CUE_SECONDS = 3600
HANDOVER_SECONDS = 0.0005  # the event loop cannot send a decision while this thread holds Python's lock


class LiveDecoder:
    """The engine runs on the signal's time, which for a fast replay is the service's times `speed`."""

    def __init__(
        self,
        reading: Reading,
        decoding: Decoding,
        publish: Callable[[Event], None],
        clock: Callable[[], float],
    ) -> None:
        self._reading, self._decoding, self._publish, self._clock = reading, decoding, publish, clock
        self._kept: Engine | None = None  # holds its adaptation while the amplifier is away
        self._learner: Engine | None = None  # the last one that was taught, even if the model has changed
        self.engine: Engine | None = None
        self._lessons: list[tuple[int, Label]] = []  # cues that are decided, but not yet taught
        self.pending: dict[int, Cue] = {}
        self._clients: dict[int, Hashable] = {}  # who sent each pending cue
        self._speed, self._absence = 1.0, "no EEG stream is connected"

    def start(self, model: Model, source: Source) -> None:
        """Raises `InputError` if the source does not fit the model."""
        if self._kept and self._kept.model is model:
            self._kept.restart(source.labels, source.rate)
        else:
            self._kept = start_engine(
                model, source.labels, source.rate, self._reading, self._decoding, progress=True
            )
        self.engine, self._speed = self._kept, source.speed

    def stop(self, reason: str) -> None:
        """Refuse the waiting cues, and all that come before the next `start`."""
        self._teach(len(self._lessons))
        if self.engine:
            self.engine.flush()
        self.engine, self._absence = None, reason
        for cue_id in list(self.pending):
            self._refuse(cue_id, reason)

    def cue(self, cue: Cue, client: Hashable = None) -> None:
        self.pending[cue.cue_id], self._clients[cue.cue_id] = cue, client
        if self.engine is None:
            self._refuse(cue.cue_id, self._absence)
        elif abs(cue.cue_time - self._clock()) > FURTHEST_CUE_SECONDS:
            self._refuse(cue.cue_id, "the cue's time is not on the service's clock")
        else:
            self._make_room(self.engine)
            if cue.cue_id in self.pending:
                self.engine.cue(cue.cue_time * self._speed, cue.cue_id)

    def push(self, samples: NDArray[Any], stamps: Floats) -> None:
        if self.engine:
            due = len(self._lessons)
            self._send(self.engine.stream(samples, stamps * self._speed))
            self._teach(due)  # a refit waits for the next samples, so that its own decision has left by then

    def expire(self) -> None:
        """Decide the cues whose EEG had come before them, and refuse those whose EEG is overdue."""
        if self.engine and self.pending:
            self._send(self.engine.push(()))
            overdue = (self._clock() - self._decoding.max_age) * self._speed
            self._send(self.engine.flush(f"its EEG is over {self._decoding.max_age:g} s late", overdue))

    def learned_model(self) -> Model | None:
        """The last model that learned, with all that it learned, or None if none has."""
        self._teach(len(self._lessons))
        return self._learner.learned_model() if self._learner else None

    @property
    def samples_wanted(self) -> float:
        return self.engine.samples_wanted if self.engine else math.inf

    def _make_room(self, engine: Engine) -> None:
        if len(self.pending) <= MAX_DISTANT_CUES:
            return
        waiting = {key: (self._clients[key], cue.cue_time) for key, cue in self.pending.items()}
        if (cue_id := surplus_cue(waiting, self._clock())) is not None:
            engine.withdraw(cue_id)
            self._refuse(cue_id, "too many cues are already waiting for EEG")

    def _send(self, events: Iterable[Decision | Progress]) -> None:
        for event in events:
            if isinstance(event, Decision):
                self._decide(event)
            else:
                self._publish(event)

    def _decide(self, decision: Decision) -> None:
        if decision.window_end is not None:
            decision.window_end /= self._speed
            if (age := self._clock() - decision.window_end) > self._decoding.max_age:
                self._refuse(decision.cue_id, f"too old to act on ({age:.1f} s)")
                return
        cue = self._take(decision.cue_id)
        decision.cue_time = cue.cue_time
        self._publish(decision)
        if decision.label:
            time.sleep(HANDOVER_SECONDS)
        if self._decoding.learn and cue.target:
            self._lessons.append((cue.cue_id, cue.target))

    def _teach(self, count: int) -> None:
        lessons, self._lessons = self._lessons[:count], self._lessons[count:]
        for cue_id, label in lessons:
            if self.engine:
                self.engine.teach(cue_id, label)
                self._learner = self.engine if self.engine.taught else self._learner

    def _refuse(self, cue_id: int, reason: str) -> None:
        self._publish(Decision.refusal(cue_id, self._take(cue_id).cue_time, reason))

    def _take(self, cue_id: int) -> Cue:
        del self._clients[cue_id]
        return self.pending.pop(cue_id)
