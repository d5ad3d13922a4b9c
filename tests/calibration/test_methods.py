"""Every published method, from a recording to decisions. The person is simulated unless `data` is used."""

from dataclasses import replace

import numpy as np
import pytest

from bci_stream import InputError, calibrate, load_model, predict, read_recording
from bci_stream.calibration.recipe_file import parse_settings
from bci_stream.calibration.registry import METHODS
from bci_stream.sources.simulation import CHANNELS, PLANTED, simulate

RECIPES = [name for name in METHODS if name != "default"]
FEW = ("FC3", "FCz", "FC4", "C3", "Cz", "C4", "CP3", "CP4")
COUPLED = "channels=FC3,CP4,FC4,CP3 max_lag=0.075"  # a small search, for the slow measures
VARIANTS = [
    f"lag-sync measure=kraskov-mi window=1,2.5 {COUPLED}",
    f"lag-sync measure=nonlinear-interdependence window=1,2.5 {COUPLED}",
    "lag-sync measure=plv classifier=knn",
    "lag-sync measure=correntropy classifier=mahalanobis",
    f"clusters measure=kendall max_latency=0.1 {COUPLED}",
    "entropic measure=hjorth-activity bands=8,12 classifier=poly-svm",
    "ar-entropy measure=rms classifier=linear-svm",
    "phase-lag measure=wpli",
]


def only(recording, channels):
    picks = [recording.channels.index(name) for name in channels]
    return replace(recording, samples=recording.samples[:, picks], channels=tuple(channels))


def fit(recording, recipe, **options):
    """`recipe` is a name and then KEY=VALUE settings. There is no cross-validation unless they ask for it."""
    name, *settings = recipe.split()
    return calibrate(recording, name, settings={"folds": 0} | parse_settings(settings), **options)


def odds(model, recording):
    return [cue.decision.probabilities.right for cue in predict(model, recording)]


@pytest.fixture(scope="module")
def person():
    return simulate(40, seed=0, rest=0.5)


@pytest.fixture(scope="module")
def train():
    return only(simulate(20, seed=1, rest=0.5), FEW)


@pytest.fixture(scope="module")
def unseen():
    return only(simulate(20, seed=2, rest=0.5), FEW)


@pytest.fixture(scope="module")
def openbci(data):
    return read_recording(next(data.glob("openbci/rec03*")))


@pytest.mark.parametrize("recipe", RECIPES + VARIANTS)
def test_contract(recipe, train, unseen, tmp_path):
    model = fit(train, recipe)
    model.save(tmp_path / "person.bci")
    loaded = load_model(tmp_path / "person.bci")
    assert loaded.describe() == model.describe()
    assert model.learned.lags or model.learned.windows or model.learned.notes

    cues = predict(loaded, unseen)
    if not recipe.startswith("phase-lag"):  # nothing is planted between the electrodes that it pairs
        assert sum(cue.correct for cue in cues) >= 15  # of 20: guessing gets there 2% of the time
    expected = [cue.decision.probabilities.right for cue in cues]
    assert odds(model, unseen) == expected
    # The features of ar-entropy are nearly collinear and magnify rounding, which a power of two avoids.
    in_volts = replace(unseen, samples=unseen.samples * (2**-20 if recipe == "ar-entropy" else 1e-6))
    assert odds(model, in_volts) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("recipe", RECIPES)
def test_ten_trials_on_three_unlabelled_channels_are_enough(recipe):
    recording = replace(only(simulate(10, rest=0.5), ("C3", "Cz", "C4")), channels=("", "", ""))
    model = fit(recording, f"{recipe} folds=2")
    assert model.signal.channels == ("Ch1", "Ch2", "Ch3") and model.calibration.accuracy is not None
    assert np.isfinite(odds(model, recording)).all()
    assert any("all pairs" in warning for warning in model.calibration.warnings) == (recipe == "phase-lag")


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ("csp channels=C3,C4", "reference=none"),
        ("riemann channels=C3 reference=none", "more channels"),
        ("lag-sync channels=C3 reference=none", "two channels"),
        ("granger-rcsp channels=C3,C4", "clean=none"),
        ("lag-sync pairs=hamedi", "needs C1, C2, CPz"),
        ("short-lived measure=entropy", "Choose one of: cosine"),
    ],
)
def test_what_cannot_work_is_refused_with_the_fix(recipe, message, train):
    with pytest.raises(InputError, match=message):
        fit(train, recipe)


@pytest.mark.parametrize(
    ("recipe", "limit"),
    [
        ("lag-sync", "calibration.methods.lag_sync.MAX_TIMINGS"),
        ("csp", "decoding.features.spatial.MAX_WORKING_VALUES"),
    ],
)
def test_a_model_too_large_to_load_is_not_made(recipe, limit, train, monkeypatch):
    monkeypatch.setattr(f"bci_stream.{limit}", 50)
    with pytest.raises(InputError, match="over the limit of 50"):
        fit(train, recipe)


def test_lag_sync_recovers_the_planted_lags(person):
    strongest = fit(person, "lag-sync").learned.lags[:2]
    assert {lag.label: (*lag.channels, lag.lag) for lag in strongest} == {
        label: (planted.leader, planted.follower, planted.lag) for label, planted in PLANTED.items()
    }


def test_short_lived_recovers_the_planted_lags(person):
    found = {(lag.label, *lag.channels): lag.lag for lag in fit(person, "short-lived").learned.lags}
    for label, planted in PLANTED.items():
        assert found[label, planted.leader, planted.follower] == planted.lag


def test_entropic_recovers_the_planted_windows(person):
    windows = fit(person, "entropic").learned.windows
    assert {window.channels[0] for window in windows[:8]} == {planted.quiet for planted in PLANTED.values()}
    for planted in PLANTED.values():
        own = [window for window in windows if window.channels == (planted.quiet,)]
        edges = np.median([(window.start, window.start + window.duration) for window in own], axis=0)
        assert edges == pytest.approx(planted.window, abs=0.35)  # a sliding window overhangs by up to 0.3 s


@pytest.mark.parametrize(
    "recipe", ["lag-sync select=gccs keep=8 window=0,1", "csp select=ccs keep=8 clean=maxar window=0,1"]
)
def test_a_model_needs_only_the_selected_electrodes(recipe):
    recording = only(simulate(10, rest=0.5), CHANNELS[-12:])
    model = fit(recording, recipe)
    assert len(model.signal.channels) == 8
    assert odds(model, only(recording, model.signal.channels[::-1])) == odds(model, recording)


@pytest.mark.parametrize("recipe", ["clusters", "csp select=ccs keep=4"])
def test_progress_only_advances(recipe, train):
    shares = []
    fit(train, f"{recipe} folds=2", progress=lambda stage, done: shares.append(done))
    assert len(set(shares)) > 10 and np.diff(shares).min() > -1e-9 and shares[-1] == 1


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_real_openbci_recording_calibrates_and_decodes(recipe, openbci):
    names = ["C3", "C4", "Cz", "FC1", "FC2", "FC5", "FC6", "CP1", "CP2", "CP5", "CP6"]
    cues = predict(fit(openbci, recipe, left="2", right="3", channel_names=names), openbci)
    assert np.mean([cue.correct for cue in cues]) >= 0.7  # on its own trials: this shows a fit, not accuracy
