"""The shipped population model, and training one's own."""

from dataclasses import replace

import numpy as np
import pytest
from live import run
from scipy.signal import resample_poly

from bci_stream import InputError, Marker, calibrate, predict, read_recording
from bci_stream.calibration.default.population import pool, study
from bci_stream.decoding.default.population import CannotServe, load_population, population_model
from bci_stream.options import Reading
from bci_stream.recordings.recorder import Recorder
from bci_stream.sources.montage import find_channels, mirror
from bci_stream.sources.simulation import CHANNELS, RATE, simulate

OPENBCI = "Fp1,Fp2,C3,C4,P7,P8,O1,O2,F7,F8,F3,F4,T7,T8,P3,P4".split(",")  # noqa: SIM905


def through(recording, channels, rate=RATE):
    """The recording as an amplifier with these channels and this rate would give it."""
    samples = resample_poly(recording.samples[:, find_channels(channels, recording.channels)], rate, RATE)
    stamps = np.arange(len(samples)) / rate
    return replace(recording, samples=samples, stamps=stamps, rate=float(rate), channels=tuple(channels))


def accuracy(model, recordings):
    return np.mean([each.correct for each in predict(model, recordings)])


def save(recording, path):
    with Recorder(path) as recorder:
        recorder.begin_eeg(recording.name, recording.rate, recording.channels)
        recorder.eeg(recording.samples, recording.stamps)
        for marker in recording.markers:
            recorder.marker(*marker)


@pytest.fixture(scope="module")
def stranger():
    return simulate(16, seed=9)


@pytest.fixture(scope="module")
def s007(data):
    return [read_recording(data / "physionet" / f"S007R{run:02}.edf") for run in (4, 8)]


@pytest.mark.parametrize(
    ("channels", "rate"), [(CHANNELS, 1000), (CHANNELS[4:20], 125), (("C4", "Cz", "C3"), 250)]
)
def test_it_decodes_the_simulated_person_with_no_calibration(stranger, channels, rate):
    assert accuracy(population_model(channels), through(stranger, channels, rate)) >= 0.85


@pytest.mark.parametrize(("count", "rate"), [(64, 1000), (16, 125), (8, 250)])
def test_it_serves_real_montages(s007, count, rate):
    """S007 is in the population: this shows that montage and rate carry over, not how well it generalises."""
    channels = OPENBCI[:count] if count <= 16 else s007[0].channels
    model = population_model(channels)
    assert not {"Fp1", "Fp2", "F7", "F8", "O1", "O2"} & set(model.signal.channels)
    assert accuracy(model, [through(each, channels, rate) for each in s007]) >= 0.75


def test_it_favours_neither_hand(stranger):
    model, flipped = population_model(CHANNELS), replace(stranger, channels=tuple(map(mirror, CHANNELS)))
    plain, mirrored = (
        np.array([each.decision.probabilities.right for each in predict(model, recording)])
        for recording in (stranger, flipped)
    )
    assert mirrored == pytest.approx(1 - plain, abs=0.01)


def test_it_knows_its_own_recordings_in_any_unit(s007, stranger):
    population = load_population()
    assert population.includes(replace(s007[0], name="other", samples=s007[0].samples * 1e-6))
    assert not population.includes(stranger)
    assert any(
        "was trained on" in each for each in calibrate(s007, settings={"folds": 0}).calibration.warnings
    )


@pytest.mark.parametrize(
    ("channels", "reason"),
    [
        (["", "", ""], "two or more electrode labels"),
        (["C3", "EMG"], "two or more electrode labels"),
        (["TP9", "AF7", "AF8", "TP10"], "too little of the motor cortex"),
        (["O1", "Oz", "O2"], "too little of the motor cortex"),
    ],
)
def test_it_says_why_it_cannot_serve(channels, reason):
    with pytest.raises(CannotServe, match=f"{reason}.*calibrate a model of your own"):
        population_model(channels)


@pytest.mark.parametrize(
    ("labels", "settings", "reason"),
    [(("", "", ""), {}, "electrode labels"), (("C3", "Cz", "C4"), {"bands": [8, 30]}, "other bands")],
)
def test_calibration_goes_on_without_it_and_says_so(stranger, labels, settings, reason):
    first, later = (
        replace(through(each, ["C3", "Cz", "C4"]), channels=labels) for each in (simulate(16), stranger)
    )
    model = calibrate(first, settings={"folds": 0, **settings})
    assert any("stepped aside" in each and reason in each for each in model.calibration.warnings)
    assert "population" not in model.learned.weights
    assert accuracy(model, later) >= 0.85


def test_an_own_cohort_teaches_its_own_pattern(tmp_path, stranger):
    """With the hands swapped in this cohort, its population must contradict the shipped one."""
    other, output = {"left": "right", "right": "left"}, tmp_path / "own.bci"
    for seed, channels in enumerate([CHANNELS, CHANNELS[::-1], CHANNELS[4:18]]):
        recording = through(simulate(12, seed, rest=1), channels, 125 if seed else 250)
        markers = tuple(Marker(time, other[hand]) for time, hand in recording.markers)
        save(replace(recording, markers=markers), tmp_path / f"S0{seed}_run1.xdf")
    result = run("train-population", tmp_path, "-o", output)
    assert result.returncode == 0 and "3, with 36 trials" in result.stdout
    assert load_population(output).signal.channels == CHANNELS[4:18]
    assert accuracy(population_model(CHANNELS, output), stranger) <= 0.15
    model = calibrate(stranger, settings={"folds": 0, "population": output})
    assert "population model of 3 people" in model.learned.notes[0]


def test_a_cohort_needs_three_people_and_both_hemispheres(stranger):
    with pytest.raises(InputError, match="3 people or more, not 2"):
        pool(2 * [study([through(stranger, ["C3", "C4"])], Reading())])
    with pytest.raises(InputError, match="a left and a right sensorimotor electrode"):
        study([through(stranger, ["C3", "Cz", "FC3"])], Reading())


def test_a_population_whose_arrays_do_not_fit_is_refused(tmp_path):
    population = load_population()
    population.model_copy(update={"lag_spread": np.ones((3, 1, 1, 1))}).save(tmp_path / "a.bci")
    with pytest.raises(InputError, match=r"is damaged.*arrays do not match"):
        load_population(tmp_path / "a.bci")


def test_trials_that_the_population_saw_are_cross_validated_without_it(data):
    runs = [read_recording(data / "physionet" / f"S002R0{number}.edf") for number in (4, 8)]
    model, alone = (
        calibrate(runs, settings={"folds": 2, "population": each}) for each in ("shipped", "none")
    )
    assert model.calibration.confusion == alone.calibration.confusion
    assert model.calibration.eyes.text == alone.calibration.eyes.text
    assert model.learned.weights["population"] > 0
