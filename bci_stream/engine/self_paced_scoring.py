"""Running recordings through the self-paced engine, and scoring its commands against their cues."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bci_stream.decoding.model import Model
from bci_stream.decoding.self_paced import SelfPacedScore
from bci_stream.dsp.arrays import Floats
from bci_stream.engine.feed import columns_of, feed, without_marked_bad
from bci_stream.engine.mending import Mending
from bci_stream.engine.self_paced import Command, Control, SelfPacedEngine, self_paced_of
from bci_stream.errors import InputError, about
from bci_stream.options import Reading, Tuning
from bci_stream.sources.cues import is_cue, markers_of
from bci_stream.sources.markers import Label, MarkerMap
from bci_stream.sources.montage import name_channels
from bci_stream.sources.recording import Recording

USUAL_SECONDS = 4.0  # of imagery after a cue
END_MARKER_SECONDS = 2.5  # an end marker is at least this long after its cue, and at most this overdue
REACTION_SECONDS = 0.5  # a trial is scored from this long after its cue to this long after its end
SHIFTS = 50
SMALLEST_SHIFT_SECONDS = 8.0


class Period(NamedTuple):
    """A stretch in which the person was asked to imagine. All other time is rest."""

    start: float
    end: float
    label: Label | None  # None if the cue names no hand


class SelfPacedRun(NamedTuple):
    file: str
    events: list[Control | Command]  # times count from the start of the file
    score: SelfPacedScore | None  # None if no cue names a hand


def periods_of(recording: Recording, markers: MarkerMap, model: Model, offset: float = 0.0) -> list[Period]:
    """The stretches in which the person was asked to imagine a hand.

    Each lasts from its cue to the next marker. Where no marker is near, it lasts 4 s, or the model's window
    if that is longer.
    """
    length, times = max(model.signal.window[1], USUAL_SECONDS), np.array([m.time for m in recording.markers])
    cues = {time: markers.label(value) for time, value in recording.markers if is_cue(value, markers)}
    periods = []
    for (start, label), following in zip(cues.items(), [*list(cues)[1:], np.inf], strict=False):
        latest = min(start + length + END_MARKER_SECONDS, following)
        ends = times[(times >= start + END_MARKER_SECONDS) & (times < latest)]
        end = float(ends[0]) if len(ends) else min(start + length, following)
        periods.append(Period(start + offset, end + offset, label))
    return periods


def score_commands(
    events: Iterable[Control | Command], periods: Sequence[Period], start: float, stop: float
) -> SelfPacedScore:
    """Score the commands between the times `start` and `stop`.

    A trial that names no hand counts neither as a trial nor as rest. Chance is estimated by shifting the same
    commands in time.
    """
    commands = [event for event in events if isinstance(event, Command) and start <= event.time < stop]
    times, labels = np.array([each.time for each in commands]), np.array([each.label for each in commands])
    edges = np.array([period[:2] for period in periods]).reshape(-1, 2) + REACTION_SECONDS
    trials = [index for index, period in enumerate(periods) if period.label and start <= period.start < stop]

    def count(times: Floats) -> tuple[list[float], int, int, int]:
        inside = (edges[:, :1] <= times) & (times < edges[:, 1:])
        firsts = [
            (periods[n], np.where(inside[n], times, np.inf).argmin()) for n in trials if inside[n].any()
        ]
        delays = [
            float(times[first] - trial.start) for trial, first in firsts if labels[first] == trial.label
        ]
        repeats = int(inside[trials].sum()) - len(firsts)
        return delays, len(firsts) - len(delays), repeats, int((~inside.any(axis=0)).sum())

    span = stop - start
    margin = min(SMALLEST_SHIFT_SECONDS, span / 4)
    shifted = [
        count(start + (times - start + by) % span) for by in np.linspace(margin, span - margin, SHIFTS)
    ]
    delays, wrong, repeats, false_commands = count(times)
    return SelfPacedScore(
        trials=len(trials),
        delays=tuple(delays),
        wrong=wrong,
        repeats=repeats,
        false_commands=false_commands,
        rest_seconds=max(span - float(np.diff(edges.clip(start, stop)).sum()), 0.0),
        chance_hits=sum(len(each[0]) for each in shifted) / SHIFTS,
        chance_false_commands=sum(each[3] for each in shifted) / SHIFTS,
    )


def play_uncued(
    engine: SelfPacedEngine, recording: Recording, stop: int | None = None
) -> list[Control | Command]:
    """The events that a recording gives before sample `stop`."""
    names = name_channels(recording.channels, engine.model.channel_names)
    chunks = feed(recording, columns_of(self_paced_of(engine.model).signal.channels, names), stop=stop)
    return [event for chunk in chunks for event in engine.push(*chunk)]


def predict_self_paced(
    model: Model,
    recordings: Iterable[Recording],
    reading: Reading,
    tuning: Tuning,
    mending: Mending | None = None,
) -> Iterator[SelfPacedRun]:
    """Each recording's events, exactly as the live service would send them. Markers only serve the score."""
    engine = SelfPacedEngine(model, tuning=tuning, mending=mending)
    for recording in recordings:
        with about(recording.name):
            engine.restart(recording.channels, recording.rate)
            try:
                markers = markers_of(recording, model.markers, reading)
            except InputError:
                if reading.left or reading.right:
                    raise
                markers = model.markers  # a file needs no cues
        events = play_uncued(engine, without_marked_bad(recording, model))
        periods = periods_of(recording, markers, model, reading.marker_offset)
        score = score_commands(events, periods, 0.0, recording.duration)
        yield SelfPacedRun(recording.name, events, score if score.trials else None)
