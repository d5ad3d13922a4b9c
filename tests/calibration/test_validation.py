from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from scipy.stats import binomtest
from sklearn.metrics import confusion_matrix

from bci_stream import InputError, Marker, calibrate, read_recording
from bci_stream.calibration import validation
from bci_stream.sources.simulation import simulate


def shuffled(recording, seed, cues=("left", "right")):
    times, values = zip(*(marker for marker in recording.markers if marker.value in cues), strict=True)
    values = np.random.default_rng(seed).permutation(values).tolist()
    return replace(recording, markers=tuple(map(Marker, times, values)))


@given(st.integers(5, 150), st.integers(5, 150))
def test_the_chance_threshold_is_the_first_significant_score(left, right):
    count, share = left + right, max(left, right) / (left + right)
    needed = round(validation.chance_threshold(np.repeat([0, 1], [left, right])) * count)
    assert binomtest(needed - 1, count, share, "greater").pvalue >= 0.05
    assert binomtest(needed, count, share, "greater").pvalue < 0.05 or needed == count


@given(st.permutations([0] * 11 + [1] * 7), st.integers(2, 7))
def test_folds_are_balanced_stretches_of_time(labels, folds):
    labels = np.array(labels)
    fold = validation.split(labels, folds)
    for label in (0, 1):
        assert (np.diff(fold[labels == label]) >= 0).all()
        assert np.ptp(np.bincount(fold[labels == label], minlength=folds)) <= 1


def test_a_trial_with_no_score_counts_as_wrong():
    labels, scores = np.array([0, 0, 0, 1, 1, 1]), np.array([-1, 2, np.nan, 3, 1, np.nan])
    assert np.array_equal(validation.confusion(scores, labels), confusion_matrix(labels, [0, 1, 1, 1, 1, 0]))


def test_the_scale_turns_scores_into_log_odds():
    random = np.random.default_rng(0)
    scores = 10 * random.standard_normal(5000)
    labels = (random.random(5000) < expit(0.15 * scores)).astype(int)
    assert validation.fit_scale(scores, labels) == pytest.approx(0.15, rel=0.1)
    assert validation.fit_scale(scores, random.permutation(labels)) < 0.01


@pytest.mark.parametrize(
    ("accuracy", "threshold", "trials", "poor_signal", "verdict"),
    [
        (0.75, 0.7, 30, False, "usable"),
        (0.75, 0.8, 15, False, "record more"),
        (0.65, 0.6, 100, False, "record more"),
        (0.55, 0.6, 100, False, "check the electrodes"),
        (0.55, 0.7, 30, True, "check the electrodes"),
    ],
)
def test_verdicts(accuracy, threshold, trials, poor_signal, verdict):
    given, advice = validation.judge(accuracy, threshold, trials, poor_signal)
    assert (given, "not usable" in advice) == (verdict, verdict != "usable")


@pytest.mark.parametrize("recipe", ["default", "lag-sync"])
def test_shuffled_labels_score_at_chance_on_a_person_who_is_easy_to_decode(data, recipe):
    runs = [read_recording(data / "physionet" / f"S007R0{number}.edf") for number in (4, 8)]
    summaries = [
        calibrate(
            [shuffled(run, 2 * seed + index, ("T1", "T2")) for index, run in enumerate(runs)],
            recipe,
            settings={"folds": 3},
        ).calibration
        for seed in range(3)
    ]
    assert np.mean([summary.accuracy for summary in summaries]) == pytest.approx(0.5, abs=0.13)
    assert all("not usable" in summary.advice for summary in summaries)


def test_a_flat_channel_is_left_out_and_named():
    recording = simulate(12)
    recording.samples[:, recording.channels.index("Cz")] = 7.0
    model = calibrate(recording, settings={"folds": 0})
    assert "Cz" not in model.signal.channels
    assert any("flat" in warning and "Cz" in warning for warning in model.calibration.warnings)


@pytest.mark.parametrize(
    ("markers", "words"),
    [
        (lambda found: found[:6], "Too few trials"),
        (lambda found: [Marker(time, "left") for time, _ in found], "Only one class"),
        (lambda found: [Marker(time, str(len(value))) for time, value in found], r"--left.*'4' \(6×\)"),
        (lambda found: [], "no markers"),
    ],
)
def test_recordings_that_cannot_calibrate_get_their_own_message(markers, words):
    recording = simulate(12)
    with pytest.raises(InputError, match=words):
        calibrate(replace(recording, markers=tuple(markers(recording.markers))))


def test_a_recording_given_twice_is_refused():
    with pytest.raises(InputError, match="same EEG"):
        calibrate([simulate(12), simulate(12)])
