import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.metrics import roc_auc_score
from statsmodels.stats.contingency_tables import mcnemar
from statsmodels.stats.multitest import multipletests

from bci_stream.analysis.evaluation import statistics
from bci_stream.analysis.evaluation.results import Cue
from bci_stream.analysis.evaluation.scoring import compare, score_person, score_recipe


@given(st.integers(0, 200), st.integers(0, 200))
def test_wilson_interval_matches_scipy(correct, wrong):
    count = correct + wrong
    expected = stats.binomtest(correct, count).proportion_ci(method="wilson") if count else (0, 1)
    assert statistics.wilson_interval(correct, count) == pytest.approx(tuple(expected), abs=1e-12)


def test_mean_interval_matches_scipy_and_stays_in_range():
    values = [0.5, 0.6, 0.8, 0.55, 0.7]
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert statistics.mean_interval(values) == pytest.approx(tuple(expected))
    assert statistics.mean_interval([0.1, 0.9]) == (0, 1)


@given(st.lists(st.tuples(st.integers(0, 6), st.booleans()), max_size=30))
def test_auc_matches_scikit_learn(cues):
    right, is_right = map(np.array, zip(*cues, (3, True), (2, False), strict=True))
    assert statistics.roc_auc(right / 6, is_right) == pytest.approx(roc_auc_score(is_right, right))


def test_auc_counts_a_refusal_as_lost_and_needs_both_classes():
    is_right = np.array([False, False, True, True])
    assert statistics.roc_auc(np.array([0.1, 0.2, 0.9, np.nan]), is_right) == 0.5
    assert statistics.roc_auc(np.full(4, np.nan), is_right) == 0
    assert statistics.roc_auc(np.array([0.1, 0.9]), is_right[:2]) is None


@pytest.mark.parametrize(("accuracy", "bits"), [(1, 1), (0.9, 0.531), (0.75, 0.1887), (0.5, 0), (0.1, 0)])
def test_bits_per_minute(accuracy, bits):
    assert statistics.bits_per_minute(accuracy, 6) == pytest.approx(10 * bits, abs=1e-3)


def test_calibration_error_weighs_each_bin_by_its_decisions():
    confidence, correct = np.array([0.55, 0.55, 0.92, 0.98, 1.0]), np.array([1, 0, 1, 1, 0], bool)
    expected = 2 / 5 * abs(0.55 - 1 / 2) + 3 / 5 * abs(2.9 / 3 - 2 / 3)
    assert statistics.calibration_error(confidence, correct) == pytest.approx(expected)


@given(st.lists(st.integers(-4, 4).filter(bool), min_size=2, max_size=9), st.integers(0, 3))
def test_signed_rank_test_is_exact_with_ties_and_rounding(gaps, zeros):
    def positive_ranks(values, axis):
        return (stats.rankdata(abs(values), axis=axis) * (values > 0)).sum(axis)

    expected = stats.permutation_test([gaps], positive_ranks, permutation_type="samples").pvalue
    differences = [(5 + n + gap) / 15 - (5 + n) / 15 for n, gap in enumerate(gaps + [0] * zeros)]
    assert statistics.signed_rank_test(differences) == pytest.approx(expected)


def test_equal_recipes_do_not_differ():
    assert statistics.signed_rank_test([0.0] * 8) == statistics.mcnemar_test(0, 0) == 1


@given(st.integers(0, 40), st.integers(1, 40))
def test_mcnemar_matches_statsmodels(wins, losses):
    assert statistics.mcnemar_test(wins, losses) == pytest.approx(mcnemar([[0, wins], [losses, 0]]).pvalue)


@pytest.mark.parametrize("p_values", [[0.3], [0.04, 0.01, 0.03], [0.9, 0.6, 0.001, 0.6]])
def test_holm_matches_statsmodels(p_values):
    assert statistics.holm(p_values) == pytest.approx(multipletests(p_values, method="holm")[1])


def person(outcomes, recipe="a"):
    """+ correct, - wrong, ? refused."""
    decided = {"+": ("right", 0.8), "-": ("left", 0.2), "?": (None, None)}
    cues = [Cue(truth="right", label=decided[each][0], right=decided[each][1]) for each in outcomes]
    return score_person(cues, 6.0, person="p", recipe=recipe)


def test_people_weigh_the_same_and_a_refusal_is_wrong():
    mean = score_recipe([person("+?"), person("++++++++")], {})
    assert (mean.accuracy, mean.refused, mean.cues, mean.bits_per_minute) == (0.75, 1, 10, 5)
    assert mean.calibration_error == pytest.approx(0.2)


def test_people_who_score_alike_do_not_make_the_mean_certain():
    assert score_recipe([person("+++-")] * 2, {}).interval == pytest.approx(statistics.wilson_interval(6, 8))


def test_one_person_is_paired_by_cue_and_a_cohort_by_person():
    (by_cue,) = compare({"a": [person("+++++++-")], "b": [person("+?-----+")]})
    assert by_cue.difference == 5 / 8
    assert by_cue.p_value == pytest.approx(stats.binomtest(1, 7).pvalue)
    (by_person,) = compare({"a": [person("+-")] * 6, "b": [person("++")] * 6})
    assert (by_person.difference, by_person.p_value) == (-0.5, 2 / 2**6)
