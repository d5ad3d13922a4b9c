"""Running recordings through the engine."""

import logging
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bci_stream.decoding.decoder import Label
from bci_stream.decoding.model import Model
from bci_stream.engine.engine import Engine
from bci_stream.engine.events import Decision, Progress
from bci_stream.errors import InputError, about
from bci_stream.recordings.markers import MarkerMap, choose_markers, normalise
from bci_stream.recordings.read import read_recording
from bci_stream.recordings.recording import Recording

log = logging.getLogger(__name__)

Source = str | Path | Recording
UNLABELLED_CUE = "cue"  # a marker that starts a trial and names no hand


class Prediction(NamedTuple):
    file: str
    decision: Decision  # times count from the start of the file
    truth: Label | None  # what the cue's marker asked for

    @property
    def correct(self) -> bool:
        """A refusal counts as wrong."""
        return self.truth is not None and self.decision.label == self.truth


def open_all(sources: Source | Iterable[Source]) -> Iterator[Recording]:
    for source in [sources] if isinstance(sources, Source) else sources:
        yield source if isinstance(source, Recording) else read_recording(source)


def is_cue(marker: str, markers: MarkerMap) -> bool:
    return markers.label(marker) is not None or normalise(marker) == UNLABELLED_CUE


def predict(
    model: Model,
    files: Source | Iterable[Source],
    *,
    left: str | None = None,
    right: str | None = None,
    adapt: bool = True,
    learn: bool = False,
    confidence: float | None = None,
    marker_offset: float = 0.0,
) -> list[Prediction]:
    """One prediction for each cue of the files, in order, exactly as the live service would decide.

    `left` and `right` replace the model's markers. With `learn`, each cue's true class is taught to the
    decoder after its decision.
    """
    engine, predictions = None, []
    for recording in open_all(files):
        with about(recording.name):
            if engine is None:
                source = recording.channels, recording.rate
                engine = Engine(
                    model, *source, adapt=adapt, confidence=confidence, marker_offset=marker_offset
                )
            else:
                engine.restart(recording.channels, recording.rate)
            markers = markers_of(recording, model, left, right)
        predictions += [
            Prediction(recording.name, event, truth)
            for event, truth in play(engine, recording, markers, learn)
            if isinstance(event, Decision)
        ]
    return predictions


def markers_of(
    recording: Recording, model: Model, left: str | None = None, right: str | None = None
) -> MarkerMap:
    """The markers asked for, else the model's, else the usual ones that the recording has."""
    found = [marker.value for marker in recording.markers]
    if left or right:
        return choose_markers(found, left, right)
    if any(is_cue(marker, model.markers) for marker in found):
        return model.markers
    try:
        markers = choose_markers(found)
    except InputError as error:
        raise InputError(f"It has none of the model's cues ({model.markers}). {error}") from None
    log.warning("%s has none of the model's cues (%s); using %s.", recording.name, model.markers, markers)
    return markers


def play(
    engine: Engine, recording: Recording, markers: MarkerMap, learn: bool = False
) -> Iterator[tuple[Decision | Progress, Label | None]]:
    """Each event that a recording gives, beside its cue's true class."""
    truths: dict[int, Label | None] = {}
    cues = [marker for marker in reversed(recording.markers) if is_cue(marker.value, markers)]
    size = round(recording.rate / (10 if learn else 0.5))  # teaching must follow its decision closely
    for start in range(0, len(recording.stamps) + size, size):
        stamps = recording.stamps[start : start + size]
        horizon = stamps.max() + 10 if len(stamps) else np.inf  # 10 s: the largest marker offset
        while cues and cues[-1].time <= horizon:
            time, value = cues.pop()
            truths[engine.cue(time)] = markers.label(value)
        events = engine.push(recording.samples[start : start + size], stamps)
        for event in events if len(stamps) else [*events, *engine.flush("the recording ended first")]:
            yield event, (truth := truths[event.cue_id])
            if learn and truth and isinstance(event, Decision):
                engine.teach(event.cue_id, truth)
