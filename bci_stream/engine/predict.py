"""Running recordings through the engine."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from bci_stream.decoding.model import Model
from bci_stream.engine.engine import Engine, start_engine
from bci_stream.engine.events import Decision, Progress
from bci_stream.engine.feed import columns_of, feed, without_marked_bad
from bci_stream.errors import about
from bci_stream.limits import MAX_MARKER_OFFSET
from bci_stream.options import Decoding, Reading
from bci_stream.recordings.read import RecordingOrPath, open_all
from bci_stream.sources.columns import for_model
from bci_stream.sources.cues import cues_in, markers_of
from bci_stream.sources.epochs import check_window
from bci_stream.sources.markers import Label, MarkerMap
from bci_stream.sources.montage import far_from_hands, name_channels
from bci_stream.sources.recording import Recording

log = logging.getLogger(__name__)


class Prediction(NamedTuple):
    file: str
    decision: Decision  # times count from the start of the file
    truth: Label | None  # the answer that the cue's marker asked for

    @property
    def correct(self) -> bool:
        """A refusal counts as wrong."""
        return self.truth is not None and self.decision.label == self.truth


def predict(
    model: Model,
    files: RecordingOrPath | Iterable[RecordingOrPath],
    *,
    left: str | None = None,
    right: str | None = None,
    adapt: bool = True,
    learn: bool = False,
    confidence: float | None = None,
    marker_offset: float = 0.0,
    rest: str | None = None,
    strict: bool = False,
    any_signal: bool = False,
) -> list[Prediction]:
    """One prediction for each cue of the files, in order, exactly as the live service would decide.

    `left`, `right` and `rest` replace the model's markers for those tasks. With `learn`, each cue's true
    class is taught to the decoder after its decision. `strict` and `any_signal` are as for `Engine`.
    """
    reading = Reading(left=left, right=right, rest=rest, marker_offset=marker_offset)
    reading = for_model(reading, model.markers, model.channel_names)
    decoding = Decoding(adapt, learn, confidence, strict=strict, any_signal=any_signal)
    return predict_recordings(model, open_all(files, reading), reading, decoding)


def predict_recordings(
    model: Model, recordings: Iterable[Recording], reading: Reading, decoding: Decoding
) -> list[Prediction]:
    """Play recordings in order to one engine, whose adaptation carries over from each to the next."""
    return _play_all(model, recordings, reading, decoding)[0]


def learn_from(
    model: Model, recordings: Iterable[Recording], reading: Reading, decoding: Decoding
) -> tuple[list[Prediction], Model]:
    """The predictions of `predict_recordings` while it learns, and the model that it ends with."""
    model.check_learns()
    predictions, engine = _play_all(model, recordings, reading, replace(decoding, learn=True))
    files = tuple(dict.fromkeys([*model.taught_files, *(each.file for each in predictions)]))
    return predictions, (engine or Engine(model)).learned_model().model_copy(update={"taught_files": files})


def _play_all(
    model: Model, recordings: Iterable[Recording], reading: Reading, decoding: Decoding
) -> tuple[list[Prediction], Engine | None]:
    engine, predictions = None, []
    if model.calibration is None and (warning := far_from_hands(model.signal.channels)):
        log.warning("%s", warning)
    for recording in recordings:
        check_window(recording, model.signal.window, reading.marker_offset)
        with about(recording.name):
            if engine is None:
                engine = start_engine(model, recording.channels, recording.rate, reading, decoding)
            else:
                engine.restart(recording.channels, recording.rate)
            markers = markers_of(recording, model.markers, reading)
        predictions += [
            Prediction(recording.name, event, truth)
            for event, truth in play(engine, recording, markers, decoding.learn)
            if isinstance(event, Decision)
        ]
    return predictions, engine


def play(
    engine: Engine, recording: Recording, markers: MarkerMap, learn: bool = False
) -> Iterator[tuple[Decision | Progress, Label | None]]:
    """Each event that a recording gives, beside its cue's true class."""
    truths: dict[int, Label | None] = {}
    cues = cues_in(recording, markers)[::-1]
    recording = without_marked_bad(recording, engine.model)
    size = round(recording.rate / (10 if learn else 0.5))  # teaching must follow its decision closely
    names = name_channels(recording.channels, engine.model.channel_names)
    chunks = feed(recording, columns_of(engine.model.signal.channels, names), size)
    for samples, stamps in chain(chunks, [(np.empty((0, len(names))), np.empty(0))]):
        horizon = stamps.max() + MAX_MARKER_OFFSET if len(stamps) else np.inf
        while cues and cues[-1].time <= horizon:
            time, value = cues.pop()
            truths[engine.cue(time)] = markers.label(value)
        events = engine.push(samples, stamps)
        for event in events if len(stamps) else [*events, *engine.flush("the recording ended first")]:
            yield event, (truth := truths[event.cue_id])
            if learn and truth and isinstance(event, Decision):
                engine.teach(event.cue_id, truth)
