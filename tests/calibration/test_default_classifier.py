import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score

from bci_stream import InputError, calibrate, predict
from bci_stream.calibration.estimators import DefaultClassifier
from bci_stream.sources.simulation import CHANNELS, RATE, simulate

FIRST, LATER = (simulate(20, seed, rest=0.5) for seed in (0, 1))


def arrays(recording, seconds=4):
    starts = [round(time * RATE) for time, _ in recording.markers]
    epochs = np.array([recording.samples[start : start + round(seconds * RATE)].T for start in starts])
    return epochs, np.array([value for _, value in recording.markers])


(X, Y), (X_LATER, Y_LATER) = arrays(FIRST), arrays(LATER)


@pytest.fixture(scope="module")
def fitted():
    return DefaultClassifier(channels=CHANNELS, rate=RATE).fit(X, Y)


def test_it_agrees_with_the_live_path(fitted):
    cues = predict(calibrate(FIRST, settings={"folds": 0}), LATER, adapt=False)
    live = [each.decision.probabilities.right for each in cues]
    assert np.corrcoef(fitted.predict_proba(X_LATER)[:, 1], live)[0, 1] > 0.97
    assert fitted.score(X_LATER, Y_LATER) >= 0.9


def test_it_clones_and_pickles_and_each_trial_stands_alone(fitted):
    expected = fitted.predict_proba(X_LATER)
    np.testing.assert_allclose(expected.sum(axis=1), 1)
    assert (fitted.classes_[expected.argmax(axis=1)] == fitted.predict(X_LATER)).all()
    assert np.array_equal(pickle.loads(pickle.dumps(fitted)).predict_proba(X_LATER[::-3]), expected[::-3])
    assert clone(fitted).get_params() == fitted.get_params()
    with pytest.raises(NotFittedError):
        clone(fitted).predict(X_LATER)


@pytest.mark.parametrize(("left", "right"), [(0, 1), (7, 3), ("gauche", "droite")])
def test_neither_the_unit_nor_the_labels_matter(fitted, left, right):
    other = clone(fitted).fit(X * 1e-6, np.where(Y == "left", left, right))
    found = other.predict_proba(X_LATER * 1e-6)[:, list(other.classes_).index(right)]
    np.testing.assert_allclose(found, fitted.predict_proba(X_LATER)[:, 1], atol=1e-3)


def test_adapting_follows_a_changed_electrode(fitted):
    louder = np.tile(X_LATER, (2, 1, 1)) * np.where(np.array(CHANNELS) == "C3", 3, 1)[:, None]
    adapting = pickle.loads(pickle.dumps(fitted)).set_params(adapt=True)
    fixed, adapted = (each.decision_function(louder)[20:] for each in (fitted, adapting))
    usual = fitted.decision_function(X_LATER)
    assert np.abs(adapted - usual).mean() < np.abs(fixed - usual).mean() / 2


def test_short_trials_cross_validate_and_shuffled_labels_do_not():
    epochs, labels = arrays(simulate(60, seed=2, rest=0.5), seconds=3)
    decoder = DefaultClassifier(CHANNELS, RATE)
    assert cross_val_score(decoder, epochs, labels, cv=2).mean() > 0.85
    assert cross_val_score(decoder, epochs, np.random.default_rng(0).permutation(labels), cv=2).mean() < 0.68


def test_bad_input_is_named(fitted):
    for call, message in (
        (lambda: fitted.predict(X[:, :5]), "25 channels"),
        (lambda: fitted.predict(X[..., :320]), "cover 0 to 2 s"),
        (lambda: clone(fitted).fit(X, np.arange(20) % 3), "two classes"),
        (lambda: clone(fitted).set_params(left="L").fit(X, Y), "left is 'L'"),
    ):
        with pytest.raises(InputError, match=message):
            call()


def test_it_runs_in_a_moabb_evaluation(tmp_path, monkeypatch):
    """MOABB writes to the home folder and changes the logging, so it gets a process of its own."""
    for name in ("HOME", "_MNE_FAKE_HOME_DIR", "MNE_DATA", "MOABB_RESULTS"):
        monkeypatch.setenv(name, str(tmp_path))
    script = Path(__file__).with_name("moabb_evaluation.py")
    done = subprocess.run([sys.executable, script, tmp_path], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    scores = [float(each) for each in done.stdout.splitlines()[-1].split()]
    assert len(scores) == 2 and min(scores) > 0.9


def test_made_up_arrays_are_decoded_though_they_are_no_eeg():
    labels = np.arange(40) % 2
    epochs = np.random.default_rng(0).standard_normal((40, 3, 4 * 128))
    epochs[np.arange(40), 2 - 2 * labels] *= 0.6  # the side opposite the hand falls quiet
    decoder = DefaultClassifier(["C3", "Cz", "C4"], 128).fit(epochs[:20], labels[:20])
    assert decoder.score(epochs[20:], labels[20:]) >= 0.9
    assert decoder.predict_proba(epochs[20:]).max(axis=1).mean() > 0.9
