from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bci_stream import calibrate, load_model
from bci_stream.calibration.checks.desynchronisation import desynchronisation
from bci_stream.calibration.checks.eye_leads import sideways_leads
from bci_stream.calibration.checks.eyes import check_eyes, within_class_correlation
from bci_stream.calibration.prepare import prepare
from bci_stream.calibration.recipe_file import load_recipe
from bci_stream.decoding.decoder import Learned
from bci_stream.options import Reading
from bci_stream.sources.simulation import simulate


@pytest.fixture(scope="module")
def still():
    return simulate(40, seed=3)


def glancing(recording, sizes):
    """After each cue the eyes turn for a second, to the right by `sizes` µV."""
    samples = recording.samples.copy()
    for (time, _), size in zip(recording.markers, sizes, strict=True):
        during = (recording.stamps > time + 0.2) & (recording.stamps < time + 1.2)
        for name, gain in (("F8", 1), ("F7", -1), ("Fp2", 0.4), ("Fp1", -0.4)):
            samples[during, recording.channels.index(name)] += gain * size
    return replace(recording, samples=samples)


def sides(recording):
    return np.array([1 if value == "right" else -1 for _, value in recording.markers])


def trials_of(recording):
    return prepare([recording], load_recipe("csp", {"channels": "sensorimotor"}), Reading()).trials


def test_glances_are_found_on_channels_that_the_model_does_not_use(still, tmp_path):
    calibrate(glancing(still, 40 * sides(still)), "csp", settings={"channels": "sensorimotor"}).save(
        tmp_path / "m"
    )
    summary = load_model(tmp_path / "m").calibration
    assert (summary.eyes.channels, summary.eyes.predicts, summary.eyes.leans) == (("F7", "F8"), True, False)
    assert summary.eyes.accuracy > 0.9
    assert any("eyes moved with the cues" in warning for warning in summary.warnings)


def test_a_model_that_reads_the_eyes_is_said_to_lean_on_them(still):
    sizes = sides(still) * np.random.default_rng(0).uniform(10, 80, 40)
    settings = {"channels": "Fp1,Fp2,F7,F8,Cz", "bands": [0.5, 4], "window": [0, 2], "reference": "none"}
    recording = glancing(still, sizes.clip(0))  # band power cannot see a sign: look only to the right
    summary = calibrate(recording, "riemann", settings=settings).calibration
    assert summary.eyes.leans
    assert "scores follow the eyes" in summary.eyes.text
    assert any("leans on eye movement" in warning for warning in summary.warnings)


def test_false_alarms_are_rare_when_the_eyes_wander(still):
    random, trials = np.random.default_rng(1), trials_of(still)
    trials = replace(trials, recordings=(glancing(still, random.normal(0, 40, 40)),))
    shuffled = (replace(trials, labels=random.permutation(trials.labels)) for _ in range(150))
    assert (
        np.mean([check_eyes(each, random.normal(size=40), Learned()).predicts for each in shuffled]) <= 0.05
    )


def test_still_eyes_give_no_warning(still):
    summary = calibrate(still, "csp").calibration
    assert not summary.eyes.predicts
    assert summary.warnings == ()


def test_dead_leads_are_passed_over(still):
    samples = glancing(still, 80 * sides(still)).samples
    for dead in (np.nan, 187500.02, 0):
        samples[:, 2:4] = dead
        check = check_eyes(trials_of(replace(still, samples=samples)), np.full(40, np.nan), Learned())
        assert (check.channels, check.predicts, check.correlation) == (("Fp1", "Fp2"), True, None)


def test_unlabelled_channels_cannot_be_checked(still):
    summary = calibrate(replace(still, channels=("",) * 25), "csp", settings={"folds": 0}).calibration
    assert "not tested" in summary.eyes.text
    assert summary.desynchronisation == ()


@pytest.mark.parametrize(
    ("names", "best"),
    [
        ("F7 F8 VEOG HEOG", "HEOG"),
        ("C3 C4 FC5 FC6 EOG-left EOG-central EOG-right", "EOG-left EOG-right"),
        ("Fp1 Fp2 F7 AF7 AF8", "AF7 AF8"),
        ("C3 Cz C4 FC5 FC6 VEOG", "FC5 FC6"),
        ("C3 Cz C4 F7 VEOG", ""),
    ],
)
def test_the_best_lead_is_chosen(names, best):
    assert next(sideways_leads(names.split()), ()) == tuple(best.split())


def test_the_correlation_ignores_what_the_class_explains():
    random, labels = np.random.default_rng(2), np.arange(60) % 2
    gaze, noise = random.normal(size=(2, 60))
    for scores, follows in ((noise, False), (noise + gaze, True), (noise - gaze, False)):
        expected = np.mean([stats.spearmanr(gaze[labels == n], scores[labels == n])[0] for n in (0, 1)])
        found = within_class_correlation(gaze + 9 * labels, scores + 9 * labels, labels)
        assert found == (pytest.approx(expected), follows)


def test_desynchronisation_shows_the_planted_windows_in_any_unit(still):
    c3, c4 = desynchronisation(trials_of(still))
    times = np.array(c3.times)
    during, before = (times > 1.3) & (times < 2.7), times < 0
    assert (c3.name, c4.name) == ("C3", "C4")
    for curves, (weakened, other) in ((c3, (1, 0)), (c4, (0, 1))):
        means = np.array(curves.means)
        assert means[weakened, during].mean() < -40
        assert abs(means[other, during].mean()) < 20
        assert means[:, before].mean() == pytest.approx(0, abs=0.01)
    in_volts, _ = desynchronisation(trials_of(replace(still, samples=still.samples * 1e-6 + 0.03)))
    np.testing.assert_allclose(in_volts.means, c3.means, atol=0.011)


@pytest.mark.parametrize(("channels", "leans"), [("all", True), ("sensorimotor", False)])
def test_real_entropic_windows_beside_the_eyes_are_noticed(data, channels, leans):
    files = [data / "physionet" / f"S001R{run}.edf" for run in ("04", "08")]
    settings = {"channels": channels, "folds": 0, "bands": [[12, 16], [16, 20]]}
    eyes = calibrate(files, "entropic", settings=settings).calibration.eyes
    assert (eyes.predicts, eyes.leans) == (True, leans)
