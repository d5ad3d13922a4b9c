"""Ranking and selecting features. `values` are (trials, features); `labels` are 0 for left, 1 for right."""

import numpy as np
from scipy.special import stdtr

from bci_stream.decoding.features.base import strongest_first
from bci_stream.dsp.arrays import Floats, Ints

FEWEST_KEPT = 2
SIGNIFICANCE = 0.05
ROUNDING = 1e-9  # a spread this small beside a feature's size is rounding error


def fisher_ratios(values: Floats, labels: Ints) -> Floats:
    """|mean_right - mean_left| / (sd_right + sd_left) (Olcay & Karaçalı 2019, eq. 20)."""
    left, right = values[labels == 0], values[labels == 1]
    spread = left.std(axis=0, ddof=1) + right.std(axis=0, ddof=1)
    return _ratio(np.abs(right.mean(axis=0) - left.mean(axis=0)), spread, values)


def t_between(values: Floats, labels: Ints) -> Floats:
    """|t| of Student's unpaired test between the classes."""
    left, right = values[labels == 0], values[labels == 1]
    pooled = (left.var(axis=0) * len(left) + right.var(axis=0) * len(right)) / (len(values) - 2)
    error = np.sqrt(pooled * (1 / len(left) + 1 / len(right)))
    return _ratio(np.abs(right.mean(axis=0) - left.mean(axis=0)), error, values)


def t_from_zero(values: Floats) -> Floats:
    """|t| of the one-sample test against zero."""
    return _ratio(np.abs(values.mean(axis=0)), values.std(axis=0, ddof=1) / np.sqrt(len(values)), values)


def select_by_fisher(values: Floats, labels: Ints) -> Ints:
    """The features whose Fisher ratio exceeds the mean ratio by two standard deviations, strongest first.

    Among few features none may stand out so far; the best two are kept in any case.
    """
    ratios = fisher_ratios(values, labels)
    count = np.count_nonzero(ratios > ratios.mean() + 2 * ratios.std(ddof=min(1, len(ratios) - 1)))
    return strongest_first(ratios)[: max(count, FEWEST_KEPT)]


def select_by_significance(values: Floats, labels: Ints) -> Ints:
    """The features that pass a t-test at 0.05 after Benjamini-Hochberg correction, strongest first.

    The thesis (§5.2.2) does not say what to do when none does, which is common with 30 trials.
    The uncorrected test then decides, and the best two are kept in any case.
    """
    from scipy.stats import false_discovery_control

    t = t_between(values, labels)
    p = 2 * stdtr(len(values) - 2, -t)
    count = np.count_nonzero(false_discovery_control(p) < SIGNIFICANCE) or np.count_nonzero(p < SIGNIFICANCE)
    return strongest_first(t)[: max(count, FEWEST_KEPT)]


def _ratio(effect: Floats, spread: Floats, values: Floats) -> Floats:
    """effect / spread: finite where the classes do not vary, and about 0 for a constant feature."""
    return effect / np.maximum(spread, ROUNDING * np.abs(values).max(axis=0) + np.finfo(float).tiny)
