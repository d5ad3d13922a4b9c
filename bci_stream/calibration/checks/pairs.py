"""Whether another pair of tasks would work better for this person, such as rest against the right hand."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from bci_stream.calibration.cut import Cut
from bci_stream.calibration.recipe import Recipe
from bci_stream.calibration.trials import Trials
from bci_stream.calibration.validation import SIGNIFICANCE, confusion, cross_validate, folds_for
from bci_stream.decoding.summary import PairScore, Summary
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.errors import InputError
from bci_stream.options import PAIRS, Pair
from bci_stream.progress import Progress, named, portion
from bci_stream.sources.pairs import pair_in_words, task_in_words, tasks_of

PAIR_SIGNIFICANCE = SIGNIFICANCE / len(PAIRS)  # Bonferroni's correction for having tried every pair


def with_pairs(
    summary: Summary, recipe: Recipe, trials: Trials, scores: Floats, cut: Cut, progress: Progress
) -> Summary:
    """The summary with every pair of tasks that has enough trials cross-validated in the same way.

    `trials` and their held-out `scores` are those of the model's own pair.
    """
    results, obstacle = {trials.pair: score_pair(trials.pair, scores, trials.labels)}, ""
    others = [pair for pair in PAIRS if pair != trials.pair]
    for index, pair in enumerate(others):
        share = portion(progress, index / len(others), (index + 1) / len(others))
        report = named(share, pair_in_words(pair).capitalize())
        try:
            theirs, _ = cut.trials(pair)
            held_out = cross_validate(recipe, theirs, folds_for(recipe, theirs), report)
        except InputError as error:
            obstacle = f"No other pair of tasks could be scored. {error}"
        else:
            results[pair] = score_pair(pair, held_out, theirs.labels)
    if len(results) == 1:
        return summary.model_copy(update={"pair_advice": obstacle})
    pairs = tuple(results[pair] for pair in PAIRS if pair in results)
    best = recommend(trials.pair, pairs)
    return summary.model_copy(
        update={"pairs": pairs, "recommended_pair": best, "pair_advice": advise(trials.pair, best)}
    )


def score_pair(pair: Pair, scores: Floats, labels: Ints) -> PairScore:
    """A pair's balanced accuracy from its held-out scores. Plentiful rest trials give no advantage."""
    counts = np.bincount(labels)
    threshold = 0.5 - ndtri(PAIR_SIGNIFICANCE) * _standard_error(0.5, counts.tolist())
    return PairScore(
        pair=pair,
        trials=counts.tolist(),
        accuracy=(np.diag(confusion(scores, labels)) / counts).mean(),
        chance_threshold=min(threshold, 1.0),
    )


def recommend(own: Pair, scores: Sequence[PairScore]) -> Pair | None:
    """The best of the other pairs, if it beats both chance and the pair `own` clearly.

    The second is a one-sided z-test of two proportions, with Bonferroni's correction for the two pairs that
    could win. An accuracy below 50% is bad luck, so it counts as 50%.
    """
    (current,) = (each for each in scores if each.pair == own)
    baseline = max(current.accuracy, 0.5)

    def is_clearly_better(other: PairScore) -> bool:
        shared = (baseline + other.accuracy) / 2
        error = np.hypot(_standard_error(shared, current.trials), _standard_error(shared, other.trials))
        margin = -ndtri(SIGNIFICANCE / (len(PAIRS) - 1)) * error
        return bool(other.accuracy >= other.chance_threshold and other.accuracy > baseline + margin)

    better = sorted(filter(is_clearly_better, scores), key=lambda each: each.accuracy)
    return better[-1].pair if better else None


def advise(own: Pair, recommended: Pair | None) -> str:
    """The outcome of the comparison in plain words."""
    if recommended is None:
        return f"No other pair of tasks is clearly better than {pair_in_words(own)}."
    left, right = map(task_in_words, tasks_of(recommended))
    return (
        f"{pair_in_words(recommended).capitalize()} works clearly better for this person. "
        f"With that pair, {left} means left and {right} means right."
    )


def _standard_error(accuracy: float, trials: Sequence[int]) -> float:
    """The standard error of a balanced accuracy, given the number of trials in each class."""
    return float(np.sqrt(sum(accuracy * (1 - accuracy) / count for count in trials))) / 2
