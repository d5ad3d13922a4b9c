"""Labelled trials, cut by the same code that cuts them live."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bci_stream.calibration.tape import Tapes
from bci_stream.decoding.decoder import Session, Trial
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Bools, Floats, Ints
from bci_stream.engine.mending import Mending
from bci_stream.engine.schedule import Cue, Outcome, Schedule
from bci_stream.options import HANDS, Pair
from bci_stream.sources.recording import Recording

FASTEST_KEPT_RATE = 256.0
WORKING_RATE = 250.0  # for faster sources
LONG_SECONDS = 1800.0  # of EEG, beyond which the checks that decide nothing save time


def working_rate(source_rate: float) -> float:
    return source_rate if source_rate <= FASTEST_KEPT_RATE else WORKING_RATE


def are_long(recordings: Sequence[Recording]) -> bool:
    return sum(len(each.lazy_stamps) / each.rate for each in recordings) > LONG_SECONDS


@dataclass(frozen=True, eq=False)
class Trials:
    """Cues in recordings whose channels bear their final names."""

    signal: Signal
    recordings: tuple[Recording, ...]
    runs: Ints  # (trials,): the recording that each is in
    times: Floats  # (trials,): of each cue in its recording
    labels: Ints  # (trials,): 0 left, 1 right
    held_out: tuple[tuple[int, float], ...] = field(default=())  # (run, time) of the trials indexed away
    pair: Pair = HANDS  # the tasks that the labels stand for
    mending: Mending = field(default_factory=Mending)
    tapes: Tapes = field(default_factory=Tapes)  # shared with all trials that are made from these

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, kept: Ints | Bools | slice) -> "Trials":
        """Some of the trials. `replay` then hides the signal of the others."""
        gone = np.ones(len(self), bool)
        gone[kept] = False
        held_out = (*self.held_out, *zip(self.runs[gone].tolist(), self.times[gone].tolist(), strict=True))
        some = replace(
            self, runs=self.runs[kept], times=self.times[kept], labels=self.labels[kept], held_out=held_out
        )
        return some.with_epochs(self.epochs[kept]) if "epochs" in self.__dict__ else some

    def with_epochs(self, epochs: Floats) -> "Trials":
        """The same trials with epochs that are already cut."""
        trials = replace(self)
        trials.__dict__["epochs"] = epochs
        return trials

    def with_signal(self, signal: Signal) -> "Trials":
        """The same cues, filtered and cut another way."""
        return replace(self, signal=signal)

    @cached_property
    def epochs(self) -> Floats:
        """(trials, bands, channels, samples). A window that reaches outside its recording is all zeros."""
        return self.cut(refuse=False)[0]

    def replay(self, session: Session, hide: bool = True) -> Floats:
        """Play the recordings that hold these trials to a session, in order. Returns (trials,) scores.

        With `hide`, the session observes no signal from a held-out trial.
        """
        scores = np.full(len(self), np.nan)
        for outcome in self._play(session, refuse=False, hide=hide):
            scores[outcome.cue.id] = np.nan if outcome.score is None else outcome.score
        return scores

    def opened(self, session: Session) -> list[Trial | None]:
        """Play the recordings as `replay` does. Returns the session's `Trial` for each cue that had one."""
        opened: list[Trial | None] = [None] * len(self)
        for cue, *_ in self._play(session, refuse=False, hide=True):
            opened[cue.id] = cue.work[0] if cue.work else None
        return opened

    def cut(self, refuse: bool) -> tuple[Floats, list[str | None]]:
        """The epochs, and why each is missing, if it is. With `refuse`, so are those too spoilt to teach."""
        epochs = np.zeros((len(self), *self.signal.shape), np.float32)
        reasons: list[str | None] = ["the recording ended first"] * len(self)
        for cue, _, _, _, reason in self._play(_Idle(), refuse, hide=False):
            if refuse and not reason and not cue.tally.teaches:
                reason = "over a quarter of it was lost or spoilt"
            reasons[cue.id] = reason
            if cue.work and not reason:
                epochs[cue.id] = cue.work[1]
        return epochs, reasons

    def _play(self, session: Session, refuse: bool, hide: bool) -> Iterator[Outcome]:
        for run in np.unique(self.runs):
            recording, length = self.recordings[run], self.signal.window[1]
            unseen = [(time, time + length) for other, time in self.held_out if hide and other == run]
            cues = [Cue(int(index), float(self.times[index])) for index in np.flatnonzero(self.runs == run)]
            cues = sorted(cues, key=lambda cue: cue.time)[::-1]
            for frontend, is_new in self.tapes.play(recording, self.signal, self.mending):
                if is_new:
                    schedule = Schedule(frontend, session, unseen=unseen, refuse=refuse)
                while cues and cues[-1].time <= frontend.timeline.latest:
                    schedule.cues.append(cues.pop())
                yield from (outcome for outcome in schedule.run() if outcome.final)


class _Idle(Session, Trial):
    """Decodes nothing, for when only the epochs are wanted."""

    def open(self, snapshot: Any) -> Trial:
        return self

    def finish(self, epoch: Floats) -> float:
        return 0.0
