"""From a person's recordings to their model."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bci_stream.calibration import validation
from bci_stream.calibration.checks.desynchronisation import desynchronisation
from bci_stream.calibration.checks.eyes import check_eyes, eye_warnings
from bci_stream.calibration.checks.gain import with_gain
from bci_stream.calibration.checks.pairs import PAIR_SIGNIFICANCE, with_pairs
from bci_stream.calibration.checks.pattern import find_pattern
from bci_stream.calibration.electrodes import usual_covariance
from bci_stream.calibration.prepare import Prepared, prepare
from bci_stream.calibration.recipe import Recipe
from bci_stream.calibration.recipe_file import load_recipe, with_channels
from bci_stream.calibration.self_paced import with_self_paced
from bci_stream.decoding.decoder import Learned
from bci_stream.decoding.default.decoder import DefaultDecoder
from bci_stream.decoding.model import Model
from bci_stream.decoding.summary import Summary
from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.options import HANDS, PAIRS, Pair, Reading
from bci_stream.progress import Progress, named, portion, quietly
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
    rest: str | None = None,
    pair: Pair = HANDS,
) -> Model:
    """Fit a recipe to one person's recordings, and cross-validate it.

    recipe: a shipped recipe's name or a TOML file; `settings` replace its keys.
    left, right: the markers that cue each hand, if they are not the usual ones.
    channels: the channels to use, by name.
    channel_names: names for the first channels of a source that has no labels.
    marker_offset: seconds added to each cue's time, where the EEG lags its markers.
    self_paced: cross-validate self-paced mode too, and fail if the recordings have too little rest for it.
    progress: called with what is being done and the share of the whole that is finished.
    rest: the marker that cues a rest trial, if it is not `rest`. With such trials, every pair is scored.
    pair: the tasks that give the answers left and right: "left-right", "rest-right" or "left-rest".
    """
    reading = Reading(
        left=left,
        right=right,
        rest=rest,
        pair=pair,
        channel_names=tuple(channel_names),
        marker_offset=marker_offset,
    )
    method = load_recipe(recipe, with_channels(settings, channels))
    return fit_model(open_all(files, reading), method, reading, self_paced, progress)


def fit_model(
    recordings: Iterable[Recording],
    method: Recipe,
    reading: Reading,
    self_paced: bool = False,
    progress: Progress = quietly,
    for_reader: bool = True,
) -> Model:
    """Do the work of `calibrate`, with a recipe that is already loaded.

    Without `for_reader`, no time is spent on what only people read: the pattern, the gain and other pairs.
    """
    if self_paced and reading.pair != HANDS:
        raise InputError("Self-paced mode tells both hands from rest, so it cannot go with --pair.")
    progress("Cutting trials", 0.0)
    prepared = prepare(list(recordings), method, reading)
    trials = prepared.trials
    folds = validation.folds_for(method, trials)
    compared = prepared.with_rest if for_reader and folds else None
    fitted, validated = np.array([1, 1 + folds]) / (1 + folds * (len(PAIRS) if compared else 1))
    signal, decoder = validation.fit(method, trials, named(portion(progress, 0, fitted), "Fitting"))
    scores = validation.cross_validate(method, trials, folds, portion(progress, fitted, validated))
    summary = _summarise(method, prepared, scores, folds, decoder.describe(signal))
    if for_reader:
        alike = folds and method.blind_to(trials) is method  # the folds' scores then save a pass
        own = scores if alike else trials.with_signal(signal).replay(decoder.start(signal))
        summary = summary.model_copy(update={"pattern": find_pattern(trials, own)})
    if for_reader and folds:
        summary = with_gain(summary, method, trials, scores)
    if compared:
        summary = with_pairs(summary, method, trials, scores, compared, portion(progress, validated, 1))
    model = Model(
        signal=signal,
        decoder=decoder,
        scale=1.0 if not folds or method.calibrated_scores else validation.fit_scale(scores, trials.labels),
        left=prepared.markers.left,
        right=prepared.markers.right,
        channel_names=tuple(map(canonical, reading.channel_names)),
        recipe=method.model_dump(mode="json"),
        calibration=summary,
        pair=reading.pair,
        covariance=None if isinstance(decoder, DefaultDecoder) else usual_covariance(trials),
    )
    if reading.pair == HANDS:
        model = with_self_paced(model, trials, reading.marker_offset, self_paced)
    progress("Done", 1.0)
    return model


def _summarise(recipe: Recipe, prepared: Prepared, scores: Floats, folds: int, learned: Learned) -> Summary:
    trials, skipped = prepared.trials, prepared.skipped
    confusion = validation.confusion(scores, trials.labels) if folds else None
    accuracy = confusion and (confusion[0][0] + confusion[1][1]) / len(trials)
    threshold = validation.chance_threshold(
        trials.labels, validation.SIGNIFICANCE if trials.pair == HANDS else PAIR_SIGNIFICANCE
    )
    poor_signal = prepared.poor_signal or skipped.total() > POOR_SIGNAL_SHARE * (
        len(trials) + skipped.total()
    )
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
