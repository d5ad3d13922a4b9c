from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from bci_stream import InputError, Marker, Recording, calibrate, evaluate, load_model, predict
from bci_stream.analysis.report.document import render_report
from bci_stream.calibration.checks.pairs import recommend, score_pair
from bci_stream.cli.describe import say_calibration
from bci_stream.decoding.summary import PairScore
from bci_stream.engine.self_paced import SelfPacedEngine
from bci_stream.lsl.acquisition import Link
from bci_stream.options import PAIRS, Reading
from bci_stream.service.status import compose_status
from bci_stream.sources.cues import CueMarkers
from bci_stream.sources.simulation import CHANNELS, RATE, SimulatedPerson

QUICK = {"folds": 3, "window": (0.5, 2.5)}
MOTOR = ("C3", "C1", "Cz", "C4")
CODES = {"left": "2", "right": "3", "rest": "1"}


def person(seed, trials=48, names=None):
    """A simulated person in whom either hand weakens C3 alike, so that the hands cannot be told apart."""
    tasks = np.random.default_rng(seed).permutation(["left", "right", "rest"] * (trials // 3)).tolist()
    simulated, chunks = SimulatedPerson(seed), []
    for task in ["rest", *tasks, "rest"]:
        chunks.append(simulated.read(round(3 * RATE))[:, [CHANNELS.index(name) for name in MOTOR]])
        chunks[-1][:, 0] *= 1 if task == "rest" else 0.5
    markers = tuple(Marker(3.0 * (n + 1), (names or {}).get(task, task)) for n, task in enumerate(tasks))
    samples = np.concatenate(chunks)
    return Recording(f"simulated-{seed}", samples, np.arange(len(samples)) / RATE, RATE, MOTOR, markers)


def without(recording, task):
    return replace(recording, markers=tuple(each for each in recording.markers if each.value != task))


@pytest.fixture(scope="module")
def resting():
    return calibrate(without(person(0), "left"), settings=QUICK, pair="rest-right")


def test_a_better_pair_is_recommended_but_not_made(capsys):
    steps = []
    model = calibrate(person(0, 90), "riemann", settings=QUICK, progress=lambda _, done: steps.append(done))
    scores = {each.pair: each.accuracy for each in model.calibration.pairs}
    assert tuple(scores) == PAIRS and scores["left-right"] < 0.7 < 0.9 < scores["rest-right"]
    assert model.calibration.recommended_pair in ("rest-right", "left-rest")
    assert model.pair == "left-right" and model.imagine == {"left": "left hand", "right": "right hand"}
    assert (np.diff(steps) > -1e-9).all()
    assert model.calibration.pair_advice in render_report(model)
    say_calibration(model)
    assert f"--pair {model.calibration.recommended_pair}" in capsys.readouterr().out


def test_a_guesser_is_seldom_sent_to_another_pair():
    random, labels = np.random.default_rng(0), np.arange(60) % 2
    advice = [
        recommend("left-right", [score_pair(pair, random.standard_normal(60), labels) for pair in PAIRS])
        for _ in range(400)
    ]
    assert np.mean([each is not None for each in advice]) < 0.05


@pytest.mark.parametrize("hands", [0.5, 0.6, 0.8])
def test_clearly_better_is_the_test_of_two_proportions(hands):
    for other in np.arange(0.5, 1, 0.01):
        mean = (hands + other) / 2
        p_value = norm.sf((other - hands) / np.sqrt(2 * mean * (1 - mean) / 100))
        scores = [
            PairScore(pair=pair, trials=(50, 50), accuracy=accuracy, chance_threshold=0.6)
            for pair, accuracy in (("left-right", hands), ("left-rest", other))
        ]
        assert recommend("left-right", scores) == ("left-rest" if 2 * p_value < 0.05 else None)


def test_always_answering_the_commoner_task_scores_half():
    assert score_pair("rest-right", -np.ones(30), np.repeat([0, 1], [20, 10])).accuracy == 0.5


@pytest.mark.parametrize("learn", [False, True])
def test_rest_answers_left_and_the_other_hand_is_no_cue(resting, tmp_path, learn):
    resting.save(tmp_path / "pair.bci")
    later = person(1)
    predictions = predict(load_model(tmp_path / "pair.bci"), later, learn=learn)
    expected = [{"rest": "left", "right": "right"}[cue] for _, cue in later.markers if cue != "left"]
    assert [each.truth for each in predictions] == expected
    assert np.mean([each.correct for each in predictions]) > 0.85


def test_the_flags_name_tasks_in_every_command(resting):
    plain, coded = predict(resting, person(1)), person(1, names=CODES)
    assert predict(resting, coded, **CODES) == predict(resting, coded, right="3", rest="1") == plain
    assert predict(resting, person(1, names={"left": "T1", "right": "T2"})) == plain
    files = [person(0, names=CODES), coded]
    (result,) = evaluate(files, "riemann", settings=QUICK, pair="left-rest", jobs=1, **CODES).people
    truths = [{"2": "left", "1": "right"}[cue] for _, cue in coded.markers if cue != "3"]
    assert [cue.truth for cue in result.decisions] == truths and result.accuracy > 0.85


def test_live_markers_and_clients_follow_the_pair(resting):
    live = CueMarkers(resting.markers, Reading())
    heard = [live.read(Marker(5.0 * n, cue), "") for n, cue in enumerate(["left", "T1", "rest", "T2"])]
    assert heard == [(False, None), (False, None), (True, "left"), (True, "right")]
    assert live.marker_for("left") == "rest"
    assert CueMarkers(resting.markers, Reading(rest="left")).read(Marker(0, "left"), "") == (True, "left")
    status = compose_status(Link("waiting"), None, resting, None, (), 0.0)
    assert status.imagine == {"left": "rest", "right": "right hand"}
    assert "Cued rest" in (report := render_report(resting)) and "left hand" not in report
    with pytest.raises(InputError, match="both hands"):
        SelfPacedEngine(resting)


def test_a_pause_marked_rest_is_no_trial():
    hands = without(person(0), "rest")
    pauses = [Marker(time + 2.5, "rest") for time, _ in hands.markers]
    paused = replace(hands, markers=tuple(sorted([*hands.markers, *pauses])))
    summary = calibrate(paused, "riemann", settings={"folds": 2}).calibration
    assert not summary.pairs and "too near a hand's cue" in summary.pair_advice


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pair": "feet"}, "--pair must be one of"),
        ({"pair": "rest-right"}, "needs rest trials"),
        ({"rest": "7"}, "No marker is '7'"),
        ({"rest": "left"}, "cues a hand"),
        ({"pair": "left-rest", "self_paced": True}, "cannot go with --pair"),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        calibrate(without(person(0), "rest"), **options)
