"""Scores of a decoder, their uncertainty, and tests between two decoders."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special, stats

from bci_stream.dsp.arrays import Bools, Floats

Interval = tuple[float, float]
CALIBRATION_BINS = 10  # over 0-1, of which a decision's confidence fills the upper five
_Z = 1.959963984540054  # for 95% intervals


def wilson_interval(correct: float, count: int) -> Interval:
    """The 95% interval of a share (Wilson 1927)."""
    centre = correct + _Z**2 / 2
    reach = _Z * math.sqrt(correct * (count - correct) / max(count, 1) + _Z**2 / 4)
    return max((centre - reach) / (count + _Z**2), 0.0), min((centre + reach) / (count + _Z**2), 1.0)


def mean_interval(values: Sequence[float], lowest: float = 0.0) -> Interval:
    """Student's 95% interval of the mean of two or more values, cut off at `lowest` and 1."""
    mean, reach = np.mean(values), special.stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1)
    reach /= math.sqrt(len(values))
    return float(max(mean - reach, lowest)), float(min(mean + reach, 1.0))


def roc_auc(right: Floats, is_right: Bools) -> float | None:
    """The area under the ROC curve of the probabilities of right. A refusal, given as NaN, ranks as wrong."""
    if is_right.all() or not is_right.any():
        return None
    ranks = stats.rankdata(np.where(np.isnan(right), np.where(is_right, -1, 2), right))
    rights, lefts = is_right.sum(), (~is_right).sum()
    return float((ranks[is_right].mean() - (rights + 1) / 2) / lefts)


def bits_per_minute(accuracy: float, seconds: float) -> float:
    """Wolpaw's rate for two classes and one decision every `seconds`; 0 at chance and below."""
    if accuracy <= 0.5:
        return 0.0
    return float(1 - (special.entr(accuracy) + special.entr(1 - accuracy)) / math.log(2)) * 60 / seconds


def calibration_error(confidence: Floats, correct: Bools) -> float | None:
    """The expected calibration error: the mean gap between a decision's probability and its accuracy."""
    if not len(confidence):
        return None
    bins = np.minimum((confidence * CALIBRATION_BINS).astype(int), CALIBRATION_BINS - 1)
    return float(np.abs(np.bincount(bins, confidence - correct)).sum() / len(confidence))


def signed_rank_test(differences: Sequence[float]) -> float:
    """Wilcoxon's two-sided p, exact given the ties. Differences of 0 are left out."""
    values = np.round(differences, 12)  # 9/15 - 8/15 must tie with 10/15 - 9/15
    values = values[values != 0]
    ranks = np.rint(2 * stats.rankdata(np.abs(values))).astype(int)
    chances = np.zeros(ranks.sum() + 1)  # of each sum of the positive ranks, if signs were random
    chances[0] = 1
    for rank in ranks:
        chances = (chances + np.roll(chances, rank)) / 2
    return min(2 * float(chances[: min(ranks[values > 0].sum(), ranks[values < 0].sum()) + 1].sum()), 1.0)


def mcnemar_test(wins: int, losses: int) -> float:
    """The exact two-sided p for cues that only one of two decoders got right."""
    return min(2 * float(special.bdtr(min(wins, losses), wins + losses, 0.5)), 1.0)


def holm(p_values: Sequence[float]) -> list[float]:
    """The p-values adjusted for their number (Holm 1979)."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(p_values), 0, -1))
    return np.minimum(adjusted, 1).tolist()
