from dataclasses import replace

import numpy as np
import pytest
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression

from bci_stream import calibrate, evaluate, load_model, predict
from bci_stream.calibration.default.population import pool, study
from bci_stream.calibration.prepare import prepare
from bci_stream.calibration.recipe_file import load_recipe
from bci_stream.decoding.default.population import load_population
from bci_stream.decoding.features.base import levelled
from bci_stream.options import Reading
from bci_stream.sources.montage import find_channels
from bci_stream.sources.simulation import simulate

MOTOR = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4")


def person(seed, channels=MOTOR, trials=20):
    whole = simulate(trials, seed, rest=0.5)
    return replace(
        whole, samples=whole.samples[:, find_channels(channels, whole.channels)], channels=channels
    )


@pytest.fixture(scope="module")
def population(tmp_path_factory):
    path = tmp_path_factory.mktemp("pool") / "population.bci"
    pool([study([person(seed)], Reading()) for seed in range(1, 7)]).save(path)
    return path


def cut(recording):
    trials = prepare([recording], load_recipe("pooled-riemann"), Reading()).trials
    return Covariances("oas").transform(levelled(trials.epochs.astype(float))[:, 0]), trials.labels


@pytest.mark.parametrize("channels", [MOTOR, ("C4", "Cz", "C3")])
def test_it_agrees_with_pyriemann_on_the_pooled_trials_themselves(population, channels):
    people = [cut(person(seed, channels)) for seed in range(7)]
    spaces = [TangentSpace().fit(covariances) for covariances, _ in people]
    tangents = np.concatenate([space.transform(each[0]) for space, each in zip(spaces, people, strict=True)])
    labels = np.concatenate([labels for _, labels in people])
    weights = np.where(np.arange(len(labels)) < 20, 10, 1)
    reference = LogisticRegression(C=0.03, tol=1e-8).fit(tangents, labels, sample_weight=weights)
    later = person(9, channels)
    expected = reference.decision_function(spaces[0].transform(cut(later)[0]))

    model = calibrate(person(0, channels), "pooled-riemann", settings={"population": population, "folds": 0})
    odds = [each.decision.probabilities for each in predict(model, later, adapt=False)]
    found = np.log([each.right / each.left for each in odds])
    assert np.abs(found - expected).max() < 0.03 * np.abs(expected).max()


def test_centring_follows_a_changed_electrode(population, tmp_path):
    settings = {"population": population, "folds": 0}
    calibrate(person(0), "pooled-riemann", settings=settings).save(tmp_path / "peer.bci")
    model, later = load_model(tmp_path / "peer.bci"), person(9, trials=60)
    louder = replace(later, samples=later.samples * np.where(np.array(MOTOR) == "C3", 2e-6, 1e-6))
    fixed, centred = (
        np.mean([each.correct for each in predict(model, louder, adapt=adapt)[30:]])
        for adapt in (False, True)
    )
    assert centred > 0.85 and centred > fixed + 0.15


def test_the_pool_steps_aside_with_a_warning(tmp_path):
    load_population().model_copy(update={"tangent_pool": None}).save(older := tmp_path / "older.bci")
    unlabelled = replace(person(0), channels=("",) * len(MOTOR))
    for recording, settings, reason in (
        (unlabelled, {}, "electrode labels"),
        (person(0), {"bands": [8, 13]}, "8-30 Hz"),
        (person(0), {"population": older}, "train-population"),
    ):
        model = calibrate(recording, "pooled-riemann", settings={"folds": 0, **settings})
        assert any("stepped aside" in each and reason in each for each in model.calibration.warnings)


def test_evaluate_keeps_the_scored_person_out_of_the_pool(population):
    people = {f"P{seed}": [person(seed), person(seed + 10)] for seed in range(1, 5)}
    for leave_out in (False, True):
        settings = {"population": population, "folds": 0}
        result = evaluate(people, "pooled-riemann", settings=settings, leave_out=leave_out, jobs=1)
        assert {(each.in_population, each.error) for each in result.people} == {(not leave_out, None)}


def test_files_of_one_class_are_not_centred_on_that_class():
    files = [
        replace(each, markers=tuple(marker for marker in each.markers if marker.value == hand))
        for each, hand in ((person(0), "left"), (person(1), "right"))
    ]
    model = calibrate(files, "pooled-riemann", settings={"population": "none", "folds": 0})
    predictions = predict(model, person(2))
    assert sum(each.correct for each in predictions) >= 18
    assert np.median([abs(each.decision.probabilities.right - 0.5) for each in predictions]) > 0.1
