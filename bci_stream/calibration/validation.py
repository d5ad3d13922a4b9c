"""How good a recipe is on trials it has not seen, and what that means for the user."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import bdtrc

from bci_stream.calibration.recipe import Recipe
from bci_stream.calibration.steps.apply import apply_steps
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.decoder import Decoder
from bci_stream.decoding.signal import Signal
from bci_stream.decoding.summary import Verdict
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.progress import Progress, named, portion

USABLE_ACCURACY = 0.7
SIGNIFICANCE = 0.05
PLENTY_OF_TRIALS = 100


def fit(recipe: Recipe, trials: Trials, progress: Progress) -> tuple[Signal, Decoder]:
    """Fit the recipe's cleaning, channel selection and method."""
    share = 0.5 if recipe.clean or recipe.select else 0.0
    trials = apply_steps(trials, recipe.clean, recipe.select, recipe.keep, portion(progress, 0, share))
    return trials.signal, recipe.fit(trials, portion(progress, share, 1))


def split(labels: Ints, folds: int) -> Ints:
    """Each trial's fold: stretches of time with the same share of each class, as neighbours are alike."""
    fold = np.empty(len(labels), int)
    for label in (0, 1):
        members = np.flatnonzero(labels == label)
        fold[members] = np.arange(len(members)) * folds // len(members)
    return fold


def score_held_out(recipe: Recipe, trials: Trials, held: Ints, progress: Progress) -> Floats:
    """Fit to all but the `held` trials, then score those as the live engine would."""
    signal, decoder = fit(recipe, trials[np.setdiff1d(np.arange(len(trials)), held)], progress)
    return trials.with_signal(signal)[held].replay(decoder.start(signal), hide=False)


def cross_validate(recipe: Recipe, trials: Trials, folds: int, progress: Progress) -> Floats:
    """Each trial's score by a model that was fitted without its fold. With no folds, all are NaN."""
    scores, blind = np.full(len(trials), np.nan), recipe.blind_to(trials)
    refit = blind.refit(trials) if folds else None
    for fold in range(folds):
        held = np.flatnonzero(split(trials.labels, folds) == fold)
        report = named(portion(progress, fold / folds, (fold + 1) / folds), f"Fold {fold + 1} of {folds}")
        others = np.setdiff1d(np.arange(len(trials)), held)
        scores[held] = refit(others, held) if refit else score_held_out(blind, trials, held, report)
    return scores


def folds_for(recipe: Recipe, trials: Trials) -> int:
    return min(recipe.folds, int(np.bincount(trials.labels).min()))


def confusion(scores: Floats, labels: Ints) -> tuple[tuple[int, int], tuple[int, int]]:
    """[cued][decided]. A trial with no score counts as wrong."""
    decided = np.where(np.isnan(scores), 1 - labels, scores > 0)
    a, b, c, d = np.bincount(2 * labels + decided, minlength=4).tolist()
    return (a, b), (c, d)


def chance_threshold(labels: Ints, significance: float = SIGNIFICANCE) -> float:
    """The lowest accuracy that guessing the commoner class's share reaches less often than `significance`."""
    count, share = len(labels), np.bincount(labels).max() / len(labels)
    at_least = bdtrc(np.arange(-1, count), count, share)
    return min(int((at_least >= significance).sum()), count) / count


def fit_scale(scores: Floats, labels: Ints) -> float:
    """The factor that turns held-out scores into log odds (Platt's method, through the origin).

    It is positive, so it changes no decision; scores that predict nothing get probabilities near ½.
    """
    margins = np.nan_to_num(scores) * (2 * labels - 1)
    spread = float(np.abs(margins).mean()) or 1.0
    trust = (len(labels) + 2) / (len(labels) + 4)

    def loss(slope: float) -> float:
        odds = slope * margins / spread
        return float((trust * np.logaddexp(0, -odds) + (1 - trust) * np.logaddexp(0, odds)).sum())

    return float(minimize_scalar(loss, bounds=(0.02, 10), method="bounded").x) / spread


def judge(accuracy: float | None, threshold: float, trials: int, poor_signal: bool) -> tuple[Verdict, str]:
    """A verdict, and advice in plain words."""
    if accuracy is None:
        return "untested", "Cross-validation was skipped, so nothing is known about this model's accuracy."
    if accuracy >= max(threshold, USABLE_ACCURACY):
        return "usable", "This model is usable: it tells left from right well enough to steer with."
    problem = (
        f"This model is not usable yet: it beats chance, but control needs about {USABLE_ACCURACY:.0%}."
        if accuracy >= threshold
        else "This model is not usable: guessing could do as well."
    )
    if poor_signal or (accuracy < threshold and trials >= PLENTY_OF_TRIALS):
        return (
            "check the electrodes",
            f"{problem} Check the electrodes' contact and places, then record again.",
        )
    return "record more", f"{problem} Record more trials, imagining the feel of the movement, not its look."
