"""Chunks and cues in, events out. The engine has no socket, thread or clock of its own."""

import math
from collections import OrderedDict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from bci_stream.decoding.decoder import Trial
from bci_stream.decoding.model import Model
from bci_stream.engine.chunks import as_chunk, slices
from bci_stream.engine.events import Decision, Probabilities, Progress
from bci_stream.engine.frontend import Frontend
from bci_stream.engine.mending import Mending
from bci_stream.engine.schedule import Cue, Outcome, Schedule
from bci_stream.errors import InputError
from bci_stream.limits import MAX_PENDING_CUES
from bci_stream.options import Decoding, Reading
from bci_stream.sources.markers import LABELS, Label
from bci_stream.sources.montage import name_channels

TEACHABLE_TRIALS = 8


class Engine:
    """Decodes one person's EEG.

    channels, rate: the source's labels and nominal rate; by default the model's own.
    adapt: follow drift, without labels.
    progress: also give `Progress` events during each trial.
    confidence: decide as soon as one hand's probability reaches this.
    marker_offset: seconds added to each cue's time, where the EEG lags its markers.
    strict: mend nothing, and refuse a trial with a dead channel, lost samples or a large artefact.
    any_signal: decide even when there is no brain in the signal, as when testing with noise.
    """

    def __init__(
        self,
        model: Model,
        channels: Sequence[str] | None = None,
        rate: float | None = None,
        *,
        adapt: bool = True,
        progress: bool = False,
        confidence: float | None = None,
        marker_offset: float = 0.0,
        strict: bool = False,
        any_signal: bool = False,
    ) -> None:
        Reading(marker_offset=marker_offset), Decoding(confidence=confidence)  # each checks its values
        self.model, self._mending = model, Mending(strict, any_signal, model)
        self._progress, self._offset = progress, marker_offset
        self._enough = math.log(confidence / (1 - confidence)) / model.scale if confidence else math.inf
        self._session = model.decoder.start(model.signal, adapt)
        if confidence and type(self._session.open(self._session.snapshot())).advance is Trial.advance:
            raise InputError(
                "--confidence needs a model of the `default` recipe: the others score only whole trials."
            )
        self._decided: OrderedDict[int, Trial] = OrderedDict()
        self._cue_id = self._seq = 0
        self.taught = 0  # how many trials `teach` has learned from
        self._begin(model.signal.channels if channels is None else channels, rate or model.signal.rate)

    def push(self, samples: ArrayLike, stamps: ArrayLike | None = None) -> list[Decision | Progress]:
        """Take (samples, channels) in any unit. With no `stamps`, time runs from 0 at the nominal rate."""
        return list(self._take(samples, stamps, urgent=False))

    def stream(self, samples: ArrayLike, stamps: ArrayLike | None = None) -> Iterator[Decision | Progress]:
        """Like `push`, but each event is yielded once it is known, decisions first. Read it to its end."""
        return self._take(samples, stamps, urgent=True)

    def cue(self, time: float, cue_id: int | None = None) -> int:
        """Start a trial at `time`, past or future, and return its id. A later `push` returns its decision."""
        if not math.isfinite(time):
            raise InputError(f"A cue's time must be a number of seconds, not {time}.")
        if len(self._schedule.cues) >= MAX_PENDING_CUES:
            raise InputError(f"{MAX_PENDING_CUES} cues are already waiting for EEG.")
        self._cue_id = self._cue_id + 1 if cue_id is None else cue_id
        self._schedule.cues.append(Cue(self._cue_id, time + self._offset))
        return self._cue_id

    def withdraw(self, cue_id: int) -> None:
        """Forget a waiting cue, which then gets no decision."""
        self._schedule.cues = [cue for cue in self._schedule.cues if cue.id != cue_id]

    def restart(
        self,
        channels: Sequence[str] | None = None,
        rate: float | None = None,
        reason: str = "the EEG stream restarted",
    ) -> list[Decision]:
        """Begin a new recording or connection. Adaptation carries over; trials under way are refused."""
        cues = self._schedule.cues
        self._begin(self._labels if channels is None else channels, rate or self._frontend.timeline.rate)
        self._schedule.cues = [cue for cue in cues if cue.anchor is None]
        return [self._refuse(cue, reason) for cue in cues if cue.anchor is not None]

    def flush(self, reason: str = "the EEG ended first", before: float = math.inf) -> list[Decision]:
        """Refuse the waiting cues whose windows should have ended before the time `before`."""
        limit, cues = before - self.model.signal.window[1], self._schedule.cues
        self._schedule.cues = [cue for cue in cues if cue.time >= limit]
        return [self._refuse(cue, reason) for cue in cues if cue.time < limit]

    def teach(self, cue_id: int, label: Label) -> None:
        """Learn from the true class of a cue that was just decided. Never needed for decoding."""
        if label not in LABELS:
            raise InputError(f"A label is left or right, not {label!r}.")
        if (trial := self._decided.pop(cue_id, None)) and self.model.decoder.learns:
            trial.learn(label)
            self.taught += 1

    def learned_model(self) -> Model:
        """A new model that holds what `teach` has taught so far. The engine goes on as before."""
        self.model.check_learns()
        if (decoder := self._session.learned()) is None:
            raise InputError(
                "Nothing was learned, so there is no new model. "
                "Learning needs cues that name their hand, and trials that are decided at full length."
            )
        return self.model.model_copy(update={"decoder": decoder, "taught": self.model.taught + self.taught})

    @property
    def bad_channels(self) -> dict[str, str]:
        """What was wrong with each channel in the last second."""
        return self._frontend.bad_channels()

    @property
    def unusable(self) -> str | None:
        """Why the last second could not be decoded, unless it was only a passing artefact."""
        return self._frontend.unusable()

    @property
    def effective_rate(self) -> float | None:
        """The source's true rate by its stamps, once a few seconds are in."""
        return self._frontend.timeline.effective_rate()

    @property
    def samples_wanted(self) -> float:
        """How many more samples can be gathered into one chunk without delaying any event."""
        return self._schedule.samples_until_due()

    @property
    def frontend(self) -> Frontend:
        """The filtered and mended signal, which steering reads too. A restart replaces it."""
        return self._frontend

    def _begin(self, labels: Sequence[str], rate: float) -> None:
        names = name_channels(labels, self.model.channel_names)
        self._frontend = Frontend(self.model.signal, names, rate, self._mending)
        self._labels = tuple(labels)
        self._schedule = Schedule(self._frontend, self._session, self._enough)

    def _take(
        self, samples: ArrayLike, stamps: ArrayLike | None, urgent: bool
    ) -> Iterator[Decision | Progress]:
        timeline = self._frontend.timeline
        values, times = as_chunk(samples, stamps, len(self._labels), timeline)
        for part, clock_reset in slices(times, timeline):
            if clock_reset:
                yield from self.restart(reason="the EEG's clock stepped back")
            self._frontend.write(np.ascontiguousarray(values[part], np.float64), times[part])
            yield from self._events(urgent)
        if not len(times):
            yield from self._events(urgent)

    def _events(self, urgent: bool) -> Iterator[Decision | Progress]:
        for outcome in self._schedule.run(urgent):
            if outcome.score is not None and (outcome.final or self._progress):
                yield self._scored(outcome, outcome.score * self.model.scale)
            elif outcome.final:
                yield self._refuse(outcome.cue, outcome.reason or "")
            if len(self._decided) > TEACHABLE_TRIALS:  # only now, since freeing a trial takes time
                self._decided.popitem(last=False)

    def _scored(self, outcome: Outcome, log_odds: float) -> Decision | Progress:
        cue, signal, probabilities = outcome.cue, self.model.signal, Probabilities.from_log_odds(log_odds)
        self._seq += 1
        if not outcome.final:
            elapsed = (signal.first_sample + cue.filled) / signal.rate
            return Progress(seq=self._seq, cue_id=cue.id, elapsed=elapsed, probabilities=probabilities)
        if cue.work and cue.filled == signal.shape[2] and cue.tally.teaches:
            self._decided[cue.id] = cue.work[0]
        return Decision(
            seq=self._seq,
            cue_id=cue.id,
            label=LABELS[int(log_odds > 0)],
            probabilities=probabilities,
            cue_time=cue.time - self._offset,
            window_end=outcome.stamp,
            reason=None,
            mended=list(cue.tally.mended),
        )

    def _refuse(self, cue: Cue, reason: str) -> Decision:
        self._seq += 1
        decision = Decision.refusal(cue.id, cue.time - self._offset, reason)
        decision.seq = self._seq
        return decision


def start_engine(
    model: Model,
    labels: Sequence[str],
    rate: float,
    reading: Reading,
    decoding: Decoding,
    progress: bool = False,
) -> Engine:
    """The engine for a source with these labels and this rate, as the user's choices ask."""
    return Engine(
        model,
        labels,
        rate,
        adapt=decoding.adapt,
        progress=progress,
        confidence=decoding.confidence,
        marker_offset=reading.marker_offset,
        strict=decoding.strict,
        any_signal=decoding.any_signal,
    )
