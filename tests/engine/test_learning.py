"""Learning from labelled trials while deciding, and saving the result."""

import signal
from dataclasses import replace

import numpy as np
import pytest
from live import run, serving

from bci_stream import Engine, InputError, Marker, calibrate, load_model, population_model, predict
from bci_stream.decoding.default import learning
from bci_stream.engine.predict import learn_from
from bci_stream.options import Decoding, Reading
from bci_stream.recordings.recorder import Recorder
from bci_stream.sources.simulation import simulate

FEW = ["FC3", "C3", "C4", "FC4"]


def unusual(trials, seed):
    """A person whom the population model gets wrong, since their hands are swapped."""
    recording, other = simulate(trials, seed), {"left": "right", "right": "left"}
    return replace(recording, markers=tuple(Marker(time, other[hand]) for time, hand in recording.markers))


def accuracy(predictions):
    return np.mean([each.correct for each in predictions])


@pytest.mark.parametrize("remembered", [200, 16])
def test_a_model_learned_from_nothing_decides_later_recordings(tmp_path, monkeypatch, remembered):
    monkeypatch.setattr(learning, "REMEMBERED_TRIALS", remembered)
    start, later = population_model(FEW), unusual(16, 1)
    predictions, learned = learn_from(start, [unusual(40, 0)], Reading(), Decoding())
    assert accuracy(predictions[:3]) < 0.5 and accuracy(predictions[-15:]) > 0.85
    learned.save(tmp_path / "learned.bci")
    loaded = load_model(tmp_path / "learned.bci")
    assert loaded.taught == 40
    assert accuracy(predict(start, later)) < 0.2 and accuracy(predict(loaded, later)) > 0.85


def test_a_calibrated_model_learns_a_change():
    model, changed = calibrate(simulate(16), channels=FEW, settings={"folds": 0}), unusual(40, 1)
    assert accuracy(predict(model, changed)[-15:]) < 0.2
    assert accuracy(predict(model, changed, learn=True)[-15:]) > 0.85


def test_cues_of_one_hand_alone_teach_no_bias():
    recording = simulate(20)
    lefts = replace(recording, markers=tuple(each for each in recording.markers if each.value == "left"))
    plain, taught = (predict(population_model(FEW), lefts, learn=learn) for learn in (False, True))
    assert [each.decision.probabilities for each in plain] == [each.decision.probabilities for each in taught]


def test_there_is_no_learned_model_without_learning():
    with pytest.raises(InputError, match="Nothing was learned"):
        Engine(population_model(FEW)).learned_model()
    with pytest.raises(InputError, match="`riemann` recipe cannot learn"):
        Engine(calibrate(simulate(10), "riemann", channels=FEW, settings={"folds": 0})).learned_model()


def test_predict_saves_what_it_learned(tmp_path):
    recording, file, output = simulate(8), tmp_path / "run.xdf", tmp_path / "learned.bci"
    with Recorder(file) as recorder:
        recorder.begin_eeg(recording.name, recording.rate, recording.channels)
        recorder.eeg(recording.samples, recording.stamps)
        for marker in recording.markers:
            recorder.marker(*marker)
    result = run("predict", "population", file, "--learn", "--save-model", output)
    assert result.returncode == 0, result.stderr
    assert (load_model(output).taught, load_model(output).taught_files) == (8, ("run.xdf",))
    again = run("predict", output, file, "--learn", "--save-model", output)
    assert again.returncode != 0 and "already exists" in again.stderr


def test_serve_saves_what_it_learned_when_it_stops(tmp_path):
    output = tmp_path / "learned.bci"
    options = ("--simulate", "--speed", 8, "--learn", "--save-model", output)
    with serving("serve", *options, "--data-dir", tmp_path) as served, served.subscribe() as events:
        served.wait_for("streaming")
        decided = 0
        for hand in 3 * ("left", "right"):
            events.send(type="cue", target=hand)
            decided += events.next("decision")["label"] is not None
        assert served.process.finish(signal.SIGTERM) == 0
    assert 0 < load_model(output).taught <= decided
