"""Calibrating a new model, and comparing it with the present one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bci_stream.calibration import validation
from bci_stream.calibration.calibrate import fit_model
from bci_stream.calibration.prepare import prepare
from bci_stream.calibration.recipe import Recipe
from bci_stream.calibration.recipe_file import load_recipe, with_channels
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.default.population import population_model
from bci_stream.decoding.model import Model
from bci_stream.decoding.summary import Summary
from bci_stream.engine.mending import Mending
from bci_stream.errors import InputError
from bci_stream.page.job import Job
from bci_stream.page.sitting import Comparison, file_id
from bci_stream.progress import Progress, portion, quietly
from bci_stream.recordings.read import read_recording

FITTING_SHARE = 0.7  # of the progress bar
STAGE = "Comparing with the present model"


def make_model(job: Job, progress: Progress = quietly) -> Comparison | None:
    """Save the new model. There is no comparison if none is asked, or the present model does not fit."""
    recordings = [replace(read_recording(file), name=file_id(file)) for file in job.files]
    recipe = load_recipe("default", with_channels(None, job.channels))
    reading = replace(job.reading, channel_names=())  # the recordings hold the names of their own day
    model = fit_model(recordings, recipe, reading, progress=portion(progress, 0, FITTING_SHARE))
    comparison = None
    if job.unseen is not None:
        trials, unseen = prepare(recordings, recipe, reading).trials, list(map(job.files.index, job.unseen))
        last_part = portion(progress, FITTING_SHARE, 1)
        comparison = compare(recipe, trials, job.present, unseen, model.calibration, last_part)
    model.named(job.reading.channel_names).save(job.output)
    return comparison


def compare(
    recipe: Recipe,
    trials: Trials,
    present: Model | None,
    unseen: Sequence[int],
    summary: Summary | None = None,
    progress: Progress = quietly,
) -> Comparison | None:
    """Score the recipe and the present model on the trials of the recordings whose indices are `unseen`.

    The new model has trained on those trials, so it is cross-validated: each fold of them is decided by the
    recipe fitted to all the other trials, old and new. Where every trial is unseen, its `summary` has that
    result already. Neither side learns a label on the way. None for `present` is the population model.
    """
    members = np.flatnonzero(np.isin(trials.runs, unseen))
    labels = trials.labels[members]
    progress(STAGE, 0.0)
    try:
        present = present or population_model(trials.recordings[-1].channels)
        theirs = replace(trials, signal=present.signal, mending=Mending(model=present))[members]
        old = validation.confusion(theirs.replay(present.decoder.start(present.signal), hide=False), labels)
    except InputError:  # its channels are not there
        return None
    new = summary.confusion if summary and len(members) == len(trials) else None
    if new is None:
        scores, folds = np.full(len(members), np.nan), validation.split(labels, recipe.folds)
        blind = recipe.blind_to(trials)
        for fold in np.unique(folds):
            progress(STAGE, fold / recipe.folds)
            scores[folds == fold] = validation.score_held_out(blind, trials, members[folds == fold], quietly)
        new = validation.confusion(scores, labels)
    return Comparison(trials=len(members), new=int(np.trace(new)), present=int(np.trace(old)))
