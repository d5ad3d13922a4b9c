"""Runs a decoder's session over one stretch of signal.

Blocks and trials take their turns in the order of the samples they need, so the outcome does not depend on
how the signal was cut into chunks.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bci_stream.decoding.decoder import BLOCK_SECONDS, Session, Trial
from bci_stream.dsp.arrays import Floats
from bci_stream.engine.frontend import LATE_SECONDS, SLICE_SECONDS, Frontend

LOOKAHEAD_SECONDS = 0.75  # of stamps after a cue, to place it among jittering samples
RINGING_SECONDS = 0.5  # a fault this long before a window still spoils it


@dataclass(eq=False)
class Cue:
    """A cue that waits for its decision."""

    id: int
    time: float
    anchor: int | None = None  # the first source sample stamped after it
    start: int | None = None  # its epoch's first sample
    earliest: int = 0  # the sample by which `start` was known
    filled: int = 0
    work: tuple[Trial, Floats] | None = None


class Outcome(NamedTuple):
    """A look at a trial: a score, or a reason why there will be none."""

    cue: Cue
    final: bool
    score: float | None = None
    stamp: float | None = None  # of the last sample used
    reason: str | None = None


class Schedule:
    """`enough` is the size of score that ends a trial early.

    For calibration, `unseen` lists (from, to) times that the session must not observe, and `strict=False`
    decodes trials whatever their faults.
    """

    def __init__(
        self,
        frontend: Frontend,
        session: Session,
        enough: float = math.inf,
        unseen: Sequence[tuple[float, float]] = (),
        strict: bool = True,
    ) -> None:
        self.frontend, self._signal, self._session = frontend, frontend.signal, session
        self._enough, self._unseen, self._strict = enough, unseen, strict
        self.cues: list[Cue] = []
        self._length = self._signal.shape[2]
        self._block = round(BLOCK_SECONDS * self._signal.rate)
        self._block_end = self._block
        self._ringing = round(RINGING_SECONDS * self._signal.rate)
        self._lookahead = round(min(LOOKAHEAD_SECONDS, self._signal.window[1] / 2) * frontend.timeline.rate)
        session.restart()
        kept = math.ceil((self._signal.window[1] + LATE_SECONDS + SLICE_SECONDS) / BLOCK_SECONDS) + 2
        self._snapshots: deque[tuple[int, Any]] = deque([(0, session.snapshot())], maxlen=kept)

    def run(self) -> Iterator[Outcome]:
        """Do all the work that the samples so far allow."""
        for unplaced in [cue for cue in self.cues if cue.start is None]:
            self._locate(unplaced)
        while True:
            cue = min((cue for cue in self.cues if cue.start is not None), key=self._due, default=None)
            due = math.inf if cue is None else self._due(cue)
            if min(due, self._block_end) > self.frontend.filtered.count:
                return
            if cue is None or self._block_end < due:
                self._observe()
            else:
                outcome = self._look(cue)
                if outcome.final:
                    self.cues.remove(cue)
                yield outcome

    def samples_until_due(self) -> float:
        """How many more source samples the next look at a trial needs."""
        due = min((self._due(cue) for cue in self.cues if cue.start is not None), default=None)
        if due is None:
            return math.inf
        return self.frontend.resampler.source_of(due - 1) + 1 - self.frontend.timeline.count

    def _locate(self, cue: Cue) -> None:
        timeline, resampler = self.frontend.timeline, self.frontend.resampler
        if cue.anchor is None:
            cue.anchor = timeline.first_after(cue.time)
        if cue.anchor is not None and (stop := cue.anchor + self._lookahead) <= timeline.count:
            cue.start = resampler.output_at(timeline.onset(cue.time, cue.anchor, stop))
            cue.start += self._signal.first_sample
            cue.earliest = (stop - 1) * resampler.up // resampler.down + 1

    def _due(self, cue: Cue) -> int:
        return max((cue.start or 0) + min(cue.filled + self._signal.step, self._length), cue.earliest)

    def _observe(self) -> None:
        frontend, start, stop = self.frontend, self._block_end - self._block, self._block_end
        began, ended = frontend.stamp(start), frontend.stamp(stop - 1)
        hidden = any(first < ended and began < last for first, last in self._unseen)
        if not hidden and not frontend.fault(start - self._ringing, stop):
            self._session.observe(np.ascontiguousarray(frontend.read(start, stop)))
        self._snapshots.append((stop, self._session.snapshot()))
        self._block_end += self._block

    def _look(self, cue: Cue) -> Outcome:
        frontend, start = self.frontend, cue.start or 0
        if cue.work is None:
            if start < frontend.filtered.oldest:
                return Outcome(cue, True, reason=self._why_missing(cue))
            snapshot = next(state for end, state in reversed(self._snapshots) if end <= start)
            cue.work = self._session.open(snapshot), np.zeros(self._signal.shape, np.float32)
        (trial, epoch), done = cue.work, cue.filled
        cue.filled = min(done + self._signal.step, self._length)
        stop, whole = start + cue.filled, cue.filled == self._length
        if self._strict and (reason := frontend.fault(start + (done or -self._ringing), stop)):
            return Outcome(cue, True, reason=reason)
        epoch[..., done : cue.filled] = frontend.read(start + done, stop)
        score = None if whole else trial.advance(epoch, cue.filled)
        final = whole or (score is not None and abs(score) >= self._enough)
        if final and self._strict and (reason := frontend.loss(start - self._signal.first_sample, stop)):
            return Outcome(cue, True, reason=reason)
        if whole:
            score = float(trial.finish(epoch))
        if score is not None and not math.isfinite(score):
            return Outcome(cue, final, reason="the signal gave no valid score")
        return Outcome(cue, final, score, frontend.stamp(stop - 1))

    def _why_missing(self, cue: Cue) -> str:
        if self.frontend.filtered.oldest == 0:
            return "the cue came before the EEG began"
        return "the EEG for this cue was lost, or its marker came too late"
