"""Calibration reads, judges and filters a recording once, and gets what the live engine would."""

import tempfile
from dataclasses import replace

import numpy as np
import pytest
from recordings import writers

from bci_stream import calibrate, predict, read_recording
from bci_stream.calibration.prepare import prepare
from bci_stream.calibration.recipe_file import load_recipe
from bci_stream.dsp.watch import Watch
from bci_stream.engine.frontend import Frontend
from bci_stream.engine.mending import Mending
from bci_stream.options import Reading
from bci_stream.sources.simulation import simulate

FEW = ["FC3", "C3", "Cz", "C4", "FC4", "CP3", "CP4"]


@pytest.fixture(scope="module")
def troubled():
    """With a flat stretch, a burst of noise, invalid samples, a gap, and a clock that steps back."""
    recording = simulate(14)
    samples, stamps = recording.samples.copy(), recording.stamps.copy()
    samples[3000:4500, recording.channels.index("C3")] = 5
    samples[6300:6500] *= 40
    samples[8200:8210, recording.channels.index("C4")] = np.nan
    stamps[-100:] -= 50
    kept = np.delete(np.arange(len(stamps)), slice(10_100, 10_180))
    return replace(recording, samples=samples[kept], stamps=stamps[kept])


def trials_of(recording):
    return prepare([recording], load_recipe("default", {"channels": FEW}), Reading()).trials


@pytest.fixture
def counted(monkeypatch):
    counts = {"_learn": 0, "write": 0}
    for owner, name in ((Watch, "_learn"), (Frontend, "write")):
        method = getattr(owner, name)

        def count(*arguments, name=name, method=method):
            counts[name] += 1
            return method(*arguments)

        monkeypatch.setattr(owner, name, count)
    return counts


@pytest.mark.parametrize("room", ["in memory", "on disk", "none"])
def test_a_replay_gives_the_scores_of_the_live_engine(troubled, in_blocks, monkeypatch, tmp_path, room):
    model = calibrate(simulate(12, seed=1), channels=FEW, settings={"folds": 0})
    live = {each.decision.cue_time: each.decision for each in predict(model, troubled)}
    assert sum(bool(each.mended) for each in live.values()) >= 3
    if room != "in memory":
        in_blocks(50_000)
    if room == "none":
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    trials = replace(trials_of(troubled), mending=Mending(model=model))
    expected = np.array([live[time].probabilities.right for time in trials.times])
    for kept in (slice(None), slice(1, None, 3)):
        scores = trials[kept].replay(model.decoder.start(model.signal), hide=False)
        np.testing.assert_allclose(1 / (1 + np.exp(-scores)), expected[kept], atol=1e-4)


def test_another_reference_is_not_filtered_again_and_other_bands_are_not_judged_again(counted):
    recording = simulate(12)
    trials = trials_of(recording)
    assert counted["_learn"] == int(recording.duration)
    before = dict(counted)
    averaged = trials.with_signal(trials.signal.changed(reference="average")).epochs
    np.testing.assert_allclose(averaged, trials.epochs - trials.epochs.mean(axis=2, keepdims=True), atol=1e-4)
    assert counted == before
    assert trials.with_signal(trials.signal.changed(bands=((8, 30),))).epochs.any()
    assert counted["_learn"] == before["_learn"] and counted["write"] > before["write"]


def test_a_long_file_gives_the_model_and_the_decisions_of_a_short_one(tmp_path, in_blocks, monkeypatch):
    person = simulate(14)
    cues = [(round(time * person.rate), 769 + (hand == "right")) for time, hand in person.markers]
    session = writers.Session((10 * person.samples).round(), list(person.channels), 160, cues)
    path = writers.edf(tmp_path / "a.edf", session)

    def outcome():
        recording = read_recording(path)
        model = calibrate(recording, channels=FEW, settings={"folds": 2})
        return recording, model, [each.decision for each in predict(model, recording)]

    _, short, expected = outcome()
    in_blocks(30_000)
    monkeypatch.setattr("bci_stream.calibration.trials.LONG_SECONDS", 10)
    monkeypatch.setattr("bci_stream.calibration.checks.gain.OPENING_TRIALS", 5)
    monkeypatch.setattr("bci_stream.calibration.checks.pattern.MOST_TRIALS", 10)
    recording, model, decisions = outcome()
    assert 0.8 < np.corrcoef(model.calibration.pattern.decibels, short.calibration.pattern.decibels)[0, 1] < 1
    assert decisions == expected and repr(recording).count("unread") == 2
    np.testing.assert_array_equal(model.self_paced.weights, short.self_paced.weights)
    assert "of the first 5 trials" in model.calibration.gain and "of these trials" in short.calibration.gain


def test_a_long_recording_is_still_searched_for_the_brain(monkeypatch):
    recording = simulate(18)
    recording.samples[5000:8000] = np.random.default_rng(0).normal(0, 10, (3000, len(recording.channels)))
    expected = trials_of(recording).times
    monkeypatch.setattr("bci_stream.calibration.trials.LONG_SECONDS", 10)
    assert len(expected) < 18 and trials_of(recording).times.tolist() == expected.tolist()
