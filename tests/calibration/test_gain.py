"""What calibration says of its own worth, and of recordings that disagree."""

from dataclasses import replace

import numpy as np
import pytest

from bci_stream import Marker, calibrate, population_model, predict
from bci_stream.calibration.checks.gain import compare, outlook
from bci_stream.calibration.prepare import prepare
from bci_stream.calibration.recipe_file import load_recipe
from bci_stream.options import Reading
from bci_stream.sources.simulation import simulate

FEW = ["FC3", "C3", "C4", "FC4"]


def swapped(recording):
    other = {"left": "right", "right": "left"}
    markers = tuple(Marker(time, other[hand]) for time, hand in recording.markers)
    return replace(recording, markers=markers, name="swapped")


def odds(count, wrong, size=1.0):
    """Scores for trials that are all `right`."""
    return size * np.where(np.arange(count) < wrong, -1.0, 1.0), np.ones(count, int)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        (10, "added 20.0 points, which is more than luck"),
        (27, "added 3.0 points, which could be luck"),
        (30, "added nothing"),
        (32, "lost 2.0 points, which could be luck"),
    ],
)
def test_the_gain_is_told_from_luck(wrong, words):
    text = compare(odds(100, wrong)[0], *odds(100, 30))
    assert "70.0%" in text and words in text


@pytest.mark.parametrize(
    ("count", "wrong", "wrong_with_half", "words"),
    [
        (200, 4, 30, "little left"),
        (200, 40, 60, "probably help"),
        (200, 40, 40, "unlikely"),
        (30, 6, 6, "unclear"),
    ],
)
def test_the_outlook_follows_the_learning_curve(count, wrong, wrong_with_half, words):
    assert words in outlook(odds(count, wrong)[0], *odds(count, wrong_with_half))


def test_no_calibration_is_scored_as_predict_would():
    recording = swapped(simulate(24))
    summary = calibrate(recording, channels=FEW, settings={"folds": 3}).calibration
    live = np.mean([each.correct for each in predict(population_model(FEW), recording)])
    assert summary.uncalibrated_accuracy == pytest.approx(live)
    assert summary.accuracy > 0.8 > 0.3 > live and "more than luck" in summary.gain


def test_a_recording_that_contradicts_the_latest_is_named_and_outweighed():
    model = calibrate([swapped(simulate(30)), simulate(16, seed=1)], channels=FEW, settings={"folds": 0})
    assert any(each.startswith("swapped disagrees") for each in model.calibration.warnings)
    assert np.mean([each.correct for each in predict(model, simulate(16, seed=2))]) > 0.85


def test_a_held_out_trials_label_has_no_part_in_its_score():
    recipe = load_recipe("default", {"channels": FEW})
    trials = prepare([simulate(10), simulate(10, seed=1)], recipe, Reading()).trials
    among, held = np.arange(15), np.arange(15, 20)
    changed = replace(trials, labels=np.append(trials.labels[among], 1 - trials.labels[held]))
    assert np.array_equal(recipe.refit(trials)(among, held), recipe.refit(changed)(among, held))
