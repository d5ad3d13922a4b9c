"""Runs a decoder's session over one stretch of signal.

Blocks and trials take their turns in the order of the samples they need, so the outcome does not depend on
how the signal was cut into chunks.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from bci_stream.decoding.decoder import BLOCK_SECONDS, Session, Trial
from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.watch import SLICE_SECONDS
from bci_stream.engine.frontend import LATE_SECONDS, NO_BRAIN, Frontend
from bci_stream.engine.tally import Tally

LOOKAHEAD_SECONDS = 0.75  # of stamps after a cue, to place it among jittering samples
OVERDUE_SECONDS = 0.05  # when the stamps pass a window's end by this, its missing samples may be lost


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
    overdue: float | None = None  # the sample that was stamped past its window's end; infinite once seen to
    end: int | None = None  # where its window was cut short, because samples were lost
    tally: Tally = field(default_factory=Tally)


class Outcome(NamedTuple):
    """A look at a trial: a score, or a reason why there will be none."""

    cue: Cue
    final: bool
    score: float | None = None
    stamp: float | None = None  # of the last sample used
    reason: str | None = None


class Schedule:
    """Gives a session each block of signal, and each waiting cue's trial its next piece, in their turns.

    `enough` is the size of score that ends a trial early.

    For calibration, `unseen` lists (from, to) times that the session must not observe, and `refuse=False`
    decodes trials whatever their faults.
    """

    def __init__(
        self,
        frontend: Frontend,
        session: Session,
        enough: float = math.inf,
        unseen: Sequence[tuple[float, float]] = (),
        refuse: bool = True,
    ) -> None:
        self.frontend, self._signal, self._session = frontend, frontend.signal, session
        self._enough, self._unseen, self._refuse = enough, unseen, refuse
        self.cues: list[Cue] = []
        self._length = self._signal.shape[2]
        self._block = round(BLOCK_SECONDS * self._signal.rate)
        self._block_end = self._block
        self._lookahead = round(min(LOOKAHEAD_SECONDS, self._signal.window[1] / 2) * frontend.timeline.rate)
        session.restart()
        kept = math.ceil((self._signal.window[1] + LATE_SECONDS + SLICE_SECONDS) / BLOCK_SECONDS) + 2
        self._snapshots: deque[tuple[int, Any]] = deque([(0, session.snapshot())], maxlen=kept)

    def run(self, urgent: bool = False) -> Iterator[Outcome]:
        """Do all the work that the samples so far allow.

        With `urgent`, an open trial whose last sample has come goes first. That changes only the order.
        """
        while urgent and (ripe := self._ripe()):
            self._locate(ripe)
            yield from self._take_turn(ripe)
        for waiting in self.cues:
            self._locate(waiting)
        while True:
            cue = min((cue for cue in self.cues if cue.start is not None), key=self._due, default=None)
            due = math.inf if cue is None else self._due(cue)
            if min(due, self._block_end) > self.frontend.filtered.count:
                return
            if cue is None or self._block_end < due:
                self._observe()
            else:
                yield from self._take_turn(cue)

    def samples_until_due(self) -> float:
        """How many more source samples the next look at a trial needs."""
        due = min((self._due(cue) for cue in self.cues if cue.start is not None), default=None)
        if due is None:
            return math.inf
        return self.frontend.resampler.source_of(int(due) - 1) + 1 - self.frontend.timeline.count

    def _locate(self, cue: Cue) -> None:
        timeline, resampler = self.frontend.timeline, self.frontend.resampler
        if cue.anchor is None:
            cue.anchor = timeline.first_after(cue.time)
        if cue.anchor is None:
            return
        if cue.start is None and (stop := cue.anchor + self._lookahead) <= timeline.count:
            cue.start = resampler.output_at(timeline.onset(cue.time, cue.anchor, stop))
            cue.start += self._signal.first_sample
            cue.earliest = resampler.made_by(stop)
        if cue.start is not None and cue.overdue is None and not self.frontend.mending.strict:
            over = cue.time + self._signal.window[1] + resampler.delay / timeline.rate + OVERDUE_SECONDS
            if (late := timeline.first_after(over)) is not None:
                sample = max(resampler.made_by(late + 1) + 1, cue.earliest)
                cue.overdue = sample if sample < cue.start + self._length else math.inf

    def _ripe(self) -> Cue | None:
        """The earliest cue, if its trial is open and all its samples have come."""
        cue = min(self.cues, key=attrgetter("time"), default=None)
        whole = cue and cue.work and (cue.start or 0) + self._length <= self.frontend.filtered.count
        return cue if whole else None

    def _take_turn(self, cue: Cue) -> Iterator[Outcome]:
        if (due := self._due(cue)) == cue.overdue:
            self._cut_short(cue, int(due))
            return
        if (outcome := self._look(cue)).final:
            self.cues.remove(cue)
        yield outcome

    def _due(self, cue: Cue) -> float:
        stop = (cue.start or 0) + min(cue.filled + self._signal.step, self._length)
        return max(min(stop, cue.end or math.inf, cue.overdue or math.inf), cue.earliest)

    def _cut_short(self, cue: Cue, now: int) -> None:
        """End a window on time if samples were lost from it, rather than fill it with later ones."""
        cue.overdue = math.inf
        if (start := cue.start or 0) >= self.frontend.filtered.oldest and start + self._signal.step <= now:
            cue.end = now if self.frontend.lost(start - self._signal.first_sample, now) else None

    def _observe(self) -> None:
        frontend, start, stop = self.frontend, self._block_end - self._block, self._block_end
        began, ended = frontend.stamp(start), frontend.stamp(stop - 1)
        if not any(first < ended and began < last for first, last in self._unseen):
            block = frontend.read(start, stop)
            if not block.reason:
                self._session.observe(np.ascontiguousarray(block.signal))
        self._snapshots.append((stop, self._session.snapshot()))
        self._block_end += self._block

    def _look(self, cue: Cue) -> Outcome:
        frontend, start, strict = self.frontend, cue.start or 0, self.frontend.mending.strict
        if cue.work is None:
            if start < frontend.filtered.oldest:
                return Outcome(cue, True, reason=self._why_missing(cue))
            snapshot = next(state for end, state in reversed(self._snapshots) if end <= start)
            cue.work = self._session.open(snapshot), np.zeros(self._signal.shape, np.float32)
        (trial, epoch), done = cue.work, cue.filled
        cue.filled = min(done + self._signal.step, self._length)
        size, whole = cue.filled - done, cue.filled == self._length
        stop = min(start + cue.filled, cue.end or start + cue.filled)  # past its end, the last piece repeats
        piece = frontend.read(stop - size, stop)
        if piece.reason and self._refuse and (strict or (whole and piece.reason.startswith(NO_BRAIN))):
            return Outcome(cue, True, reason=piece.reason)
        epoch[..., done : cue.filled] = piece.signal
        cue.tally.add(piece, size, max(stop - start - done, 0))
        score = cue.tally.weigh(float(trial.finish(epoch)) if whole else trial.advance(epoch, cue.filled))
        if not whole and self._refuse and (piece.reason or cue.tally.refusal()):
            return Outcome(cue, False)
        final = whole or (score is not None and abs(score) >= self._enough)
        if final and self._refuse:
            cue.tally.lose(
                frontend.lost(start - self._signal.first_sample, stop), self._signal.window[1], strict
            )
            if reason := cue.tally.refusal():
                return Outcome(cue, True, reason=reason)
        if score is not None and not math.isfinite(score):
            return Outcome(cue, final, reason="the signal gave no valid score")
        return Outcome(cue, final, score, frontend.stamp(stop - 1))

    def _why_missing(self, cue: Cue) -> str:
        if self.frontend.filtered.oldest == 0:
            return "the cue came before the EEG began"
        return "the EEG for this cue was lost, or its marker came too late"
