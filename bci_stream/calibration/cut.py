"""The cues of every task, cut in one pass over the recordings, and the trials that each pair gets of them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bci_stream.calibration.tape import Tapes
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.signal import Signal
from bci_stream.engine.mending import Mending
from bci_stream.errors import InputError
from bci_stream.limits import FEWEST_TRIALS
from bci_stream.options import HANDS, Pair
from bci_stream.sources.cues import cues_in
from bci_stream.sources.markers import normalise
from bci_stream.sources.pairs import REST, TaskMarkers, answers, tasks_of
from bci_stream.sources.recording import Recording, Span


class Cut:
    """The epochs at the cues of all tasks (left, right and rest), from which any pair takes its trials.

    `offset` is the seconds that are added to each cue's time.
    """

    def __init__(
        self,
        recordings: Sequence[Recording],
        tasks: TaskMarkers,
        signal: Signal,
        offset: float,
        mending: Mending,
        tapes: Tapes,
    ) -> None:
        self._unwanted = {task: Counter[str]() for task in tasks}
        runs, times, names = [], [], []
        for run, recording in enumerate(recordings):
            for time, task, objection in _cues(recording, tasks, signal.window, offset):
                if objection:
                    self._unwanted[task][objection] += 1
                else:
                    runs.append(run)
                    times.append(time)
                    names.append(task)
        self._tasks = np.array(names, str)
        unlabelled = np.zeros(len(runs), int)
        self._cues = Trials(
            signal,
            tuple(recordings),
            np.array(runs, int),
            np.array(times),
            unlabelled,
            mending=mending,
            tapes=tapes,
        )
        self._epochs, reasons = self._cues.cut(refuse=True)
        self._refusals = np.array([(reason or "").partition(" (")[0] for reason in reasons], str)

    def trials(self, pair: Pair) -> tuple[Trials, Counter[str]]:
        """The pair's trials that the live engine would decode, and how many are left out for each reason."""
        first, second = tasks_of(pair)
        own, cues = np.isin(self._tasks, (first, second)), self._cues
        labels, refusals = (self._tasks[own] == second).astype(int), self._refusals[own]
        trials = replace(cues, runs=cues.runs[own], times=cues.times[own], labels=labels, pair=pair)[
            refusals == ""
        ]
        kept = own & (self._refusals == "")
        skipped = Counter(filter(None, refusals.tolist())) + self._unwanted[first] + self._unwanted[second]
        _check_counts(trials, skipped)
        return trials.with_epochs(self._epochs if kept.all() else self._epochs[kept]), skipped


def _cues(
    recording: Recording, tasks: TaskMarkers, window: Span, offset: float
) -> Iterator[tuple[float, str, str]]:
    """Each cue's time and task, and the reason why it starts no trial, or ""."""
    task_of = {marker: task for task, markers in tasks.items() for marker in markers}
    rests = [marker for marker in recording.markers if task_of.get(normalise(marker.value)) == REST]
    once = sorted(
        [*cues_in(recording, answers(tasks, HANDS)), *rests]
    )  # a hand's cue may be marked in two ways
    marked = ((time + offset, task_of.get(normalise(value))) for time, value in once)
    cues = [(time, task) for time, task in dict.fromkeys(marked) if task]
    hands = np.array([time for time, task in cues if task != REST])
    for time, task in cues:
        if task == REST and (np.abs(hands - time) < window[1] - window[0]).any():  # it marks a pause
            yield time, task, "the rest was too near a hand's cue to be a trial"
        elif any(start < time + window[1] and time + window[0] < end for start, end in recording.bad_spans):
            yield time, task, "it is annotated as bad"
        else:
            yield time, task, ""


def _check_counts(trials: Trials, skipped: Counter[str]) -> None:
    left, right = np.bincount(trials.labels, minlength=2)
    if min(left, right) < FEWEST_TRIALS:
        why = "".join(f" {count} more were unusable: {reason}." for reason, count in skipped.most_common(3))
        first, second = tasks_of(trials.pair)
        raise InputError(
            f"Too few trials: {left} {first} and {right} {second}.{why} Calibration needs {FEWEST_TRIALS} of "
            "each, and works better with 20. Record more, or add files."
        )
