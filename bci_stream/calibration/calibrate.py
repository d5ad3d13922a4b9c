"""From a person's recordings to their model."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bci_stream.calibration import validation
from bci_stream.calibration.checks.desynchronisation import desynchronisation
from bci_stream.calibration.checks.eyes import check_eyes, eye_warnings
from bci_stream.calibration.prepare import Prepared, prepare
from bci_stream.calibration.recipe import Recipe
from bci_stream.calibration.recipe_file import load_recipe, with_channels
from bci_stream.calibration.self_paced import with_self_paced
from bci_stream.decoding.decoder import Learned
from bci_stream.decoding.model import Model
from bci_stream.decoding.summary import Summary
from bci_stream.dsp.arrays import Floats
from bci_stream.options import Reading
from bci_stream.progress import Progress, quietly
from bci_stream.recordings.read import RecordingOrPath, open_all
from bci_stream.sources.montage import canonical
from bci_stream.sources.recording import Recording

POOR_SIGNAL_SHARE = 0.2  # of the cues skipped


def calibrate(
    files: RecordingOrPath | Iterable[RecordingOrPath],
    recipe: str | Path = "default",
    *,
    settings: Mapping[str, Any] | None = None,
    left: str | None = None,
    right: str | None = None,
    channels: Sequence[str] | None = None,
    channel_names: Sequence[str] = (),
    marker_offset: float = 0.0,
    self_paced: bool = False,
    progress: Progress = quietly,
) -> Model:
    """Fit a recipe to one person's recordings, and cross-validate it.

    recipe: a shipped recipe's name or a TOML file; `settings` replace its keys.
    left, right: the markers that cue each hand, if they are not the usual ones.
    channels: the channels to use, by name.
    channel_names: names for the first channels of a source that has no labels.
    marker_offset: seconds added to each cue's time, where the EEG lags its markers.
    self_paced: cross-validate self-paced mode too, and fail if the recordings have too little rest for it.
    progress: called with what is being done and the share of the whole that is finished.
    """
    reading = Reading(left=left, right=right, channel_names=tuple(channel_names), marker_offset=marker_offset)
    method = load_recipe(recipe, with_channels(settings, channels))
    return fit_model(open_all(files, reading), method, reading, self_paced, progress)


def fit_model(
    recordings: Iterable[Recording],
    method: Recipe,
    reading: Reading,
    self_paced: bool = False,
    progress: Progress = quietly,
) -> Model:
    """Do the work of `calibrate`, with a recipe that is already loaded."""
    progress("Cutting trials", 0.0)
    prepared = prepare(list(recordings), method, reading)
    trials = prepared.trials
    folds = min(method.folds, int(np.bincount(trials.labels).min()))

    def reporter(part: int, name: str) -> Progress:
        progress(name, part / (folds + 1))
        return lambda stage, done: progress(f"{name}: {stage.lower()}", (part + done) / (folds + 1))

    signal, decoder = validation.fit(method, trials, reporter(0, "Fitting"))
    scores, blind = np.full(len(trials), np.nan), method.blind_to(trials)
    for fold in range(folds):
        held = np.flatnonzero(validation.split(trials.labels, folds) == fold)
        report = reporter(fold + 1, f"Fold {fold + 1} of {folds}")
        scores[held] = validation.score_held_out(blind, trials, held, report)
    summary = _summarise(method, prepared, scores, folds, decoder.describe(signal))
    model = Model(
        signal=signal,
        decoder=decoder,
        scale=1.0 if not folds or method.calibrated_scores else validation.fit_scale(scores, trials.labels),
        left=prepared.markers.left,
        right=prepared.markers.right,
        channel_names=tuple(map(canonical, reading.channel_names)),
        recipe=method.model_dump(mode="json"),
        calibration=summary,
    )
    model = with_self_paced(model, trials.recordings, reading.marker_offset, self_paced)
    progress("Done", 1.0)
    return model


def _summarise(recipe: Recipe, prepared: Prepared, scores: Floats, folds: int, learned: Learned) -> Summary:
    trials, skipped = prepared.trials, prepared.skipped
    confusion = validation.confusion(scores, trials.labels) if folds else None
    accuracy = confusion and (confusion[0][0] + confusion[1][1]) / len(trials)
    threshold = validation.chance_threshold(trials.labels)
    poor_signal = bool(prepared.flat) or skipped.total() > POOR_SIGNAL_SHARE * (len(trials) + skipped.total())
    verdict, advice = validation.judge(accuracy, threshold, len(trials), poor_signal)
    eyes = check_eyes(trials, scores, learned)
    return Summary(
        files=tuple(recording.name for recording in trials.recordings),
        simulated=any("simulated" in recording.name for recording in trials.recordings),
        trials=np.bincount(trials.labels).tolist(),
        skipped=dict(skipped),
        folds=folds,
        accuracy=accuracy,
        chance_threshold=threshold,
        confusion=confusion,
        verdict=verdict,
        advice=advice,
        warnings=(*prepared.warnings, *recipe.warnings(trials), *eye_warnings(eyes, trials.signal.channels)),
        eyes=eyes,
        desynchronisation=desynchronisation(trials),
    )
