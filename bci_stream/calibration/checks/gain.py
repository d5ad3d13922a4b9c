"""What a person's trials added over no calibration, and whether more of them would help."""

from dataclasses import replace

import numpy as np
from scipy.special import bdtr

from bci_stream.calibration.population_recipe import PopulationRecipe
from bci_stream.calibration.recipe import Recipe
from bci_stream.calibration.trials import Trials, are_long
from bci_stream.calibration.validation import PLENTY_OF_TRIALS, SIGNIFICANCE, confusion, split
from bci_stream.decoding.default.population import CannotServe, load_population
from bci_stream.decoding.summary import Summary
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.limits import MAX_WINDOW_SECONDS
from bci_stream.options import HANDS
from bci_stream.sources.epochs import covers

CEILING = 0.95  # an accuracy that leaves little to add
OPENING_TRIALS = 40  # of long recordings, that are decoded again without calibration


def with_gain(summary: Summary, recipe: Recipe, trials: Trials, scores: Floats) -> Summary:
    """The summary with both answers. `scores` are the trials' own from cross-validation."""
    accuracy, added = None, ""
    if trials.pair == HANDS:
        some = _opening(trials) if are_long(trials.recordings) and len(trials) > OPENING_TRIALS else trials
        uncalibrated = _uncalibrated(recipe, trials, some)
        if isinstance(uncalibrated, str):
            added = uncalibrated
        else:
            which = "these trials" if some is trials else f"the first {len(some)} trials"
            added = compare(scores[: len(some)], uncalibrated, some.labels, which)
            accuracy = _accuracy(uncalibrated, some.labels)
    halved = _with_half(recipe, trials, summary.folds)
    more = "" if halved is None else outlook(scores, halved, trials.labels)
    return summary.model_copy(update={"uncalibrated_accuracy": accuracy, "gain": f"{added} {more}".strip()})


def compare(scores: Floats, uncalibrated: Floats, labels: Ints, which: str = "these trials") -> str:
    """The difference in words, judged by a sign test on the trials that only one of them gets right."""
    own, shared = (each * (2 * labels - 1) > 0 for each in (scores, uncalibrated))
    won, lost = int((own & ~shared).sum()), int((shared & ~own).sum())
    opening = f"With no calibration, {shared.mean():.1%} of {which} are decided correctly"
    if won == lost:
        return f"{opening}, so calibrating added nothing."
    change = f"{'added' if won > lost else 'lost'} {100 * abs(won - lost) / len(labels):.1f} points"
    is_clear = 2 * bdtr(min(won, lost), won + lost, 0.5) < SIGNIFICANCE
    return f"{opening}, so calibrating {change}, which {'is more than' if is_clear else 'could be'} luck."


def outlook(scores: Floats, halved: Floats, labels: Ints) -> str:
    """Whether more trials would help, from two points of the learning curve.

    The model is still improving if all the trials give a lower log loss than half of them do, by more than
    one standard error. Accuracy alone would be too coarse to show that.
    """
    if _accuracy(scores, labels) >= CEILING:
        return "More trials have little left to add."
    whole, half = (np.logaddexp(0, -each * (2 * labels - 1)) for each in (scores, halved))
    if np.mean(half - whole) > np.std(half - whole) / np.sqrt(len(labels)):
        return "More trials would probably help: these predict better than half of them do."
    if len(labels) < PLENTY_OF_TRIALS:
        return "With so few trials, it is unclear whether more would help."
    return "More trials are unlikely to help much: half of these predict about as well."


def _opening(trials: Trials) -> Trials:
    """The first trials, with the recording of the last of them ended soon after it."""
    first = slice(OPENING_TRIALS)
    runs, times, labels = trials.runs[first], trials.times[first], trials.labels[first]
    last = trials.recordings[runs[-1]]
    rows = slice(int(last.lazy_stamps.reaching(times[-1] + MAX_WINDOW_SECONDS)))
    last = last.changed(samples=last.lazy_samples.part(rows), stamps=last.lazy_stamps.part(rows, 0.0))
    recordings = (*trials.recordings[: runs[-1]], last)
    return replace(trials, recordings=recordings, runs=runs, times=times, labels=labels)


def _uncalibrated(recipe: Recipe, trials: Trials, some: Trials) -> Floats | str:
    """The population model's live scores for `some` of the trials, or why there are none."""
    population = (isinstance(recipe, PopulationRecipe) and recipe.population_file) or load_population()
    if any(map(population.includes, trials.recordings)):
        return "The population model was trained on these recordings, so what they add cannot be measured."
    try:
        model = population.model_for(trials.signal.channels)
    except CannotServe:
        return "The population model cannot serve these channels, so they need a calibration."
    if not all(covers(each, model.signal.window) for each in trials.recordings):
        return "The epochs are too short for the population model, so what they add cannot be measured."
    return some.with_signal(model.signal).replay(model.decoder.start(model.signal))


def _with_half(recipe: Recipe, trials: Trials, folds: int) -> Floats | None:
    """Cross-validated scores from every other training trial of each class, if the recipe refits quickly."""
    if (refit := recipe.blind_to(trials).refit(trials)) is None:
        return None
    scores, fold_of = np.empty(len(trials)), split(trials.labels, folds)
    for fold in range(folds):
        classes = [np.flatnonzero((fold_of != fold) & (trials.labels == label)) for label in (0, 1)]
        half = np.concatenate([each[::2] if len(each) > 2 else each for each in classes])
        scores[fold_of == fold] = refit(np.sort(half), np.flatnonzero(fold_of == fold))
    return scores


def _accuracy(scores: Floats, labels: Ints) -> float:
    return float(np.trace(confusion(scores, labels)) / len(labels))
