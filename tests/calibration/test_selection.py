import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ttest_1samp, ttest_ind
from statsmodels.stats.multitest import multipletests

from bci_stream.calibration import selection

LABELS = np.repeat([0, 1], [14, 16])


def features(seed, count, telling=0, gap=3.0):
    values = np.random.default_rng(seed).normal(size=(len(LABELS), count))
    values[:, :telling] += gap * LABELS[:, None]
    return values


@given(st.integers(0, 1000), st.floats(1e-12, 1e12))
def test_statistics_match_their_formulas_in_any_unit(seed, unit):
    values = features(seed, 6, telling=2)
    left, right = values[LABELS == 0], values[LABELS == 1]
    fisher = abs(left.mean(0) - right.mean(0)) / (left.std(0, ddof=1) + right.std(0, ddof=1))
    np.testing.assert_allclose(selection.fisher_ratios(values * unit, LABELS), fisher)
    np.testing.assert_allclose(selection.t_between(values * unit, LABELS), abs(ttest_ind(left, right)[0]))
    np.testing.assert_allclose(selection.t_from_zero(values * unit), abs(ttest_1samp(values, 0)[0]))


def test_fisher_selection_keeps_what_stands_out_strongest_first():
    values = features(0, 200, telling=5)
    values[:, -2:] = [0.1, 0.0]
    kept = selection.select_by_fisher(values, LABELS)
    assert sorted(kept) == [0, 1, 2, 3, 4]
    assert (np.diff(selection.fisher_ratios(values, LABELS)[kept]) <= 0).all()


def test_fisher_selection_never_comes_back_empty():
    assert sorted(selection.select_by_fisher(features(0, 3, telling=2), LABELS)) == [0, 1]
    assert list(selection.select_by_fisher(features(0, 1), LABELS)) == [0]


def test_significance_is_corrected_and_falls_back_on_the_plain_test():
    for telling in (20, 0):
        values = features(1, 200, telling, gap=1.5)
        p = ttest_ind(values[LABELS == 0], values[LABELS == 1]).pvalue
        corrected = multipletests(p, 0.05, "fdr_bh")[0]
        assert corrected.any() == bool(telling) and (p < 0.05).sum() > corrected.sum()
        expected = np.flatnonzero(corrected if telling else p < 0.05)
        assert sorted(selection.select_by_significance(values, LABELS)) == list(expected)
