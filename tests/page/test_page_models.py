"""Practice's decisions, the choice of trials for a new model, and its comparison with the present one."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bci_stream import calibrate, population_model, predict
from bci_stream.calibration.prepare import prepare
from bci_stream.calibration.recipe_file import load_recipe
from bci_stream.lsl.acquisition import Source
from bci_stream.options import Decoding, Reading
from bci_stream.page.feedback import Feedback
from bci_stream.page.job import trainable_together, unseen_by
from bci_stream.page.new_model import compare
from bci_stream.page.signal_check import SignalCheck, differences, signature
from bci_stream.page.sitting import Comparison, Sitting, cue_sequence
from bci_stream.recordings.recorder import Recorder
from bci_stream.service.pipeline import Pipeline
from bci_stream.sources.recording import Marker
from bci_stream.sources.simulation import CHANNELS, RATE, simulate

EIGHT = ("FC3", "FC4", "C5", "C3", "C4", "C6", "CP3", "CP4")
OTHER = {"left": "right", "right": "left"}


def day(trials, seed, labels=None):
    """A simulated recording of eight channels. `labels` changes what its markers claim."""
    whole = simulate(trials, seed)
    values = (labels or list)([marker.value for marker in whole.markers])
    markers = tuple(Marker(marker.time, value) for marker, value in zip(whole.markers, values, strict=True))
    samples = whole.samples[:, list(map(CHANNELS.index, EIGHT))]
    return replace(whole, name=f"day-{seed}/run-01.xdf", samples=samples, channels=EIGHT, markers=markers)


def swapped(values):
    return [OTHER[value] for value in values]


@pytest.fixture(scope="module")
def present():
    return calibrate(day(20, 0), settings={"folds": 0})


def compared(present, *days):
    recipe = load_recipe("default", {"folds": 3})
    return compare(recipe, prepare(days, recipe, Reading()).trials, present, [len(days) - 1])


def practise(recording):
    """Each trial's probability of right, and whether it was scored as correct."""
    source = Source(**dict.fromkeys(Source._fields))._replace(labels=EIGHT, rate=RATE, speed=1.0)
    feedback = Feedback.start(Pipeline(population_model(EIGHT), Reading(), Decoding()), source, EIGHT)
    feedback.begin(source, None)
    fed = 0
    for time, answer in recording.markers:
        feedback.cue(time)
        end = round((time + 4.2) * RATE)
        feedback.eeg(recording.samples[fed:end], recording.stamps[fed:end])
        feedback.advance()
        fed = end
        yield feedback.describe()["probabilities"]["right"], feedback.score(answer)


def test_practice_decides_as_predict_does_when_it_learns():
    recording = day(12, 1, lambda values: [*values[:6], *swapped(values[6:])])
    rights, correct = zip(*practise(recording), strict=True)
    learned, fixed = (predict(population_model(EIGHT), recording, learn=learn) for learn in (True, False))
    assert rights == pytest.approx([each.decision.probabilities.right for each in learned])
    assert rights != pytest.approx([each.decision.probabilities.right for each in fixed])
    assert list(correct) == [each.correct for each in learned]


def test_a_trial_s_answer_cannot_reach_its_own_decision():
    honest = list(practise(day(8, 1)))
    lied = list(practise(day(8, 1, lambda values: [*values[:7], OTHER[values[7]]])))
    assert lied == [*honest[:7], (honest[7][0], not honest[7][1])]


def test_the_present_model_is_scored_on_the_new_trials_as_predict_scores_it(present):
    today = day(12, 1)
    comparison = compared(present, day(20, 0), today)
    assert (comparison.trials, comparison.present) == (12, sum(p.correct for p in predict(present, today)))
    assert comparison.present >= 10


def test_the_new_model_never_decides_a_trial_that_it_trained_on(present, monkeypatch):
    recipe, fitted = load_recipe("default", {"folds": 3}), []
    trials, fit = prepare([day(10, 0), day(12, 1)], recipe, Reading()).trials, type(recipe).fit

    def spy(self, some, *arguments):
        fitted.append(set(zip(some.runs.tolist(), some.times.tolist(), strict=True)))
        return fit(self, some, *arguments)

    monkeypatch.setattr(type(recipe), "fit", spy)
    assert compare(recipe, trials, present, [1]).trials == 12
    every = list(zip(trials.runs.tolist(), trials.times.tolist(), strict=True))
    assert sorted(trial for seen in fitted for trial in set(every) - seen) == every[10:]


def test_a_better_model_passes_and_one_with_other_electrodes_is_no_rival(present):
    assert compared(None, day(30, 2, swapped), day(12, 1, swapped)).passed
    elsewhere = replace(day(12, 1), channels=("FC1", "FC2", "C1", "Cz", "C2", "FCz", "CP1", "CP2"))
    assert compared(present, elsewhere) is None


@pytest.mark.parametrize(
    ("trials", "new", "old", "passed"),
    [(20, 15, 15, True), (20, 14, 15, False), (8, 8, 0, False), (0, 0, 0, False)],
)
def test_a_tie_passes_and_too_few_trials_do_not(trials, new, old, passed):
    assert Comparison(trials=trials, new=new, present=old).passed == passed


def test_which_recordings_a_model_has_seen(present):
    files = [Path("day-0/run-01.xdf"), Path("day-0/run-02.xdf"), Path("day-1/run-01.xdf")]
    assert unseen_by(present, None, files) == tuple(files[1:])
    bare = present.calibration.model_copy(update={"files": ("run-01.xdf",)})  # as release 3565cc3 wrote
    released = present.model_copy(update={"calibration": bare})
    assert unseen_by(released, Path("day-1"), files) == tuple(files[:2])
    assert unseen_by(released, None, files) == unseen_by(None, None, files) == tuple(files)


def test_days_with_other_electrodes_train_on_those_they_share_or_are_left_out():
    same, fewer, far = (Sitting(channels=names, simulated=True) for names in (EIGHT, EIGHT[1:], ("C3", "C4")))
    assert trainable_together([same, same]) == ([same, same], None)
    assert trainable_together([far, fewer, same]) == ([fewer, same], EIGHT[1:])
    assert trainable_together([same, far]) == ([same, far], ("C3", "C4"))


def test_rest_trials_are_as_many_as_each_hand_s_and_spread_evenly():
    cues = cue_sequence(22, tasks=("left", "right", "rest"))
    assert [cues.count(task) for task in ("left", "right", "rest")] == [11, 11, 11]
    assert all(cues[start : start + 6].count("rest") == 2 for start in range(0, 30, 6))


def test_a_channel_that_is_typed_as_no_eeg_is_not_missed_by_the_signal_check(tmp_path):
    recording, last = day(2, 0), Sitting.create(tmp_path, EIGHT[:-1], True)
    last.runs = ["run-01.xdf"]
    with Recorder(*last.recordings) as recorder:
        recorder.begin_eeg("amp", RATE, EIGHT, "", ("EEG",) * 7 + ("EMG",))
        recorder.eeg(recording.samples, recording.stamps)
    check = SignalCheck(source := Source("amp", "lab", RATE, EIGHT), (*EIGHT[:-1], ""), last)
    check.begin(source, None)
    check.eeg(recording.samples, recording.stamps)
    assert check.read()["differences"] == []


def test_the_signal_check_names_what_changed_in_any_unit():
    last, today = signature(simulate(10, 0).samples, RATE, CHANNELS), simulate(1, 1).samples * 1e-6 + 0.02
    names = list(CHANNELS)
    assert differences(last, signature(today, RATE, names)) == []
    c3, c4, cz, fp1, fp2 = map(names.index, ("C3", "C4", "Cz", "Fp1", "Fp2"))
    names[c3], names[c4], names[fp1] = "C4", "C3", ""
    today[:, cz] *= 6
    today[:, fp2] = np.nan
    found = {each["kind"]: each["channels"] for each in differences(last, signature(today, RATE, names))}
    assert found == {"missing": ["Fp1"], "louder": ["Cz"], "quieter": ["Fp2"], "swapped": ["C3", "C4"]}
