"""Self-paced mode from calibration to events, on simulated EEG unless a test says otherwise."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly
from sklearn.linear_model import Ridge
from sklearn.utils.class_weight import compute_sample_weight

from bci_stream import InputError, Marker, calibrate, load_model, read_recording
from bci_stream.calibration.self_paced import RIDGE, ridge
from bci_stream.engine.self_paced import Command, Control, SelfPacedEngine
from bci_stream.engine.self_paced_scoring import periods_of, predict_self_paced
from bci_stream.engine.uncued import TOO_OLD
from bci_stream.options import Reading, Tuning
from bci_stream.sources.simulation import CHANNELS, RATE, SimulatedPerson, simulate

RECORDING = simulate(3, seed=7, rest=4)
QUICK = {"population": "none", "folds": 0}


def feed(model, samples=RECORDING.samples, stamps=RECORDING.stamps, cuts=(), rate=RATE):
    engine = SelfPacedEngine(model, CHANNELS, rate)
    chunks = zip(np.split(samples, cuts), np.split(stamps, cuts), strict=True)
    return [event for chunk in chunks for event in engine.push(*chunk)]


def controls(events, start=-np.inf, stop=np.inf):
    return [event for event in events if isinstance(event, Control) and start <= event.time < stop]


def shares(events):
    return np.array([list(each.probabilities.model_dump().values()) for each in events if not each.reason])


def commands(events):
    return [event for event in events if isinstance(event, Command)]


def score(model, recording):
    return next(predict_self_paced(model, [recording], Reading(), Tuning())).score.describe()


@pytest.fixture(scope="module")
def clean(simulated_model):
    return feed(simulated_model)


def test_it_follows_the_simulated_person(simulated_model):
    figures = score(simulated_model, simulate(12, seed=3, rest=4))
    assert figures["hits"] >= 11 and figures["chance_hits"] < 6
    assert figures["false_per_minute"] < 4 and 1 < figures["median_delay"] < 3


def test_a_long_rest_stays_rest_though_the_centre_follows_it(simulated_model):
    events = SelfPacedEngine(simulated_model, CHANNELS).push(SimulatedPerson(4).read(round(180 * RATE)))
    assert np.mean([event.state == "rest" for event in controls(events)]) > 0.9
    assert len(commands(events)) < 6 * 3


@pytest.mark.parametrize("rate", [125, 160, 500])
def test_events_come_at_16_hz_or_more_and_sum_to_one(simulated_model, clean, rate):
    samples = resample_poly(RECORDING.samples, rate, int(RATE))
    events = feed(simulated_model, samples, np.arange(len(samples)) / rate, rate=rate)
    assert np.diff([0, *(each.time for each in controls(events)), RECORDING.duration]).max() <= 1 / 16
    assert len(settled := shares(controls(events, 4))) == len(controls(events, 4))
    assert (settled >= 0).all() and np.allclose(settled.sum(axis=1), 1)
    assert [each.label for each in commands(events)] == [each.label for each in commands(clean)] != []
    assert [event.seq for event in events] == list(range(1, len(events) + 1))


@settings(max_examples=5)
@given(st.lists(st.integers(0, len(RECORDING.stamps)), min_size=1, max_size=300).map(sorted))
def test_chunk_sizes_change_nothing(simulated_model, cuts):
    stamps = RECORDING.stamps + np.random.default_rng(0).exponential(0.02, len(RECORDING.stamps))
    stamps[2000:] += 1
    assert feed(simulated_model, stamps=stamps, cuts=cuts) == feed(simulated_model, stamps=stamps)


def test_an_event_comes_with_its_last_sample_and_uses_no_later_one(simulated_model, clean):
    first = commands(clean)[0]
    stop = round(first.time * RATE) + 1
    assert feed(simulated_model, RECORDING.samples[:stop], RECORDING.stamps[:stop]) == clean[: first.seq]


def test_markers_change_no_event(simulated_model, clean):
    (run,) = predict_self_paced(simulated_model, [replace(RECORDING, markers=())], Reading(), Tuning())
    assert (
        run.events
        == next(predict_self_paced(simulated_model, [RECORDING], Reading(), Tuning())).events
        == clean
    )
    assert run.score is None


@pytest.mark.parametrize("unit", [1e-6, 1e3])
def test_the_unit_changes_nothing(simulated_model, clean, unit):
    events = feed(simulated_model, RECORDING.samples * unit)
    np.testing.assert_allclose(shares(controls(events)), shares(controls(clean)), atol=1e-3)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("gap", "lost"),
        ("nan", "left motor"),
        ("flat", "left motor"),
        ("burst", "artefact"),
        ("clock", "settling"),
    ],
)
def test_a_fault_releases_the_command_and_decoding_recovers(simulated_model, clean, fault, words):
    samples, stamps = RECORDING.samples.copy(), RECORDING.stamps.copy()
    held = controls(clean, commands(clean)[0].time)[0]
    start = round(held.time * RATE) + 1
    second, left = slice(start, start + round(RATE)), [name[-1] in "135" for name in CHANNELS]
    match fault:
        case "gap" | "clock":
            stamps[start:] += 2 if fault == "gap" else -100
        case "nan" | "flat":
            samples[second, left] = np.nan if fault == "nan" else 0
        case "burst":
            samples[second] *= 30
    after = controls(feed(simulated_model, samples, stamps)[held.seq :])
    for event in after[12:24]:
        assert (event.state, event.probabilities) == ("rest", None)
        assert words in event.reason
    assert not any(event.reason for event in after[100:])
    assert RECORDING.markers[-1].value in {event.state for event in after[-160:]}


def test_a_new_gain_becomes_the_usual(simulated_model):
    samples = RECORDING.samples * np.where(RECORDING.stamps < 5, 1, 0.05)[:, None]
    events = feed(simulated_model, samples)
    assert all("quieter" in event.reason for event in controls(events, 7, 9))
    assert not any(event.reason for event in controls(events, 20))


def test_a_backlog_gets_one_refusal_and_no_command(simulated_model):
    events = SelfPacedEngine(simulated_model, CHANNELS).push(RECORDING.samples, RECORDING.stamps, oldest=18)
    assert [event.reason for event in events if event.time < 18] == [TOO_OLD]
    assert len(controls(events, 18)) == 200


def test_a_saved_model_gives_the_same_events(simulated_model_file, clean):
    assert feed(load_model(simulated_model_file)) == clean


def test_a_file_whose_self_paced_arrays_are_unusable_is_refused(simulated_model, tmp_path):
    decoder = simulated_model.self_paced
    broken = decoder.model_copy(update={"reference": -decoder.reference})
    simulated_model.model_copy(update={"self_paced": broken}).save(tmp_path / "broken.bci")
    with pytest.raises(InputError, match="damaged"):
        load_model(tmp_path / "broken.bci")


def test_recordings_with_no_rest_give_a_cued_model_only():
    hurried = simulate(12, rest=0.5)
    with pytest.raises(InputError, match="calibrate --self-paced"):
        SelfPacedEngine(calibrate(hurried, settings=QUICK))
    with pytest.raises(InputError, match="Too little rest"):
        calibrate(hurried, settings=QUICK, self_paced=True)


def test_cross_validation_scores_each_trial_once_and_finds_nothing_in_noise():
    recording = simulate(15, rest=3)
    real = calibrate(recording, settings=QUICK, self_paced=True).self_paced.cross_validation
    assert real.trials == 15 and len(real.delays) >= 12
    assert real.rest_seconds == pytest.approx(recording.duration - 15 * 4)
    resting = replace(recording, samples=SimulatedPerson(1).read(len(recording.stamps)))
    noise = calibrate(resting, settings=QUICK, self_paced=True).self_paced.cross_validation
    assert noise.trials == 15 and len(noise.delays) <= noise.chance_hits + 2


def test_imagery_lasts_until_an_end_marker_the_next_cue_or_4_s(simulated_model):
    markers = {1: "left", 1.1: "beep", 6.5: "end", 10: "right", 20: "left", 23: "cue", 40: "end"}
    recording = replace(RECORDING, markers=tuple(Marker(*each) for each in markers.items()))
    periods = periods_of(recording, simulated_model.markers, simulated_model)
    assert periods == [(1, 6.5, "left"), (10, 14, "right"), (20, 23, "left"), (23, 27, None)]


@pytest.mark.parametrize("size", [5, 80])  # fewer, then more, features than rows
def test_ridge_matches_scikit_learn(size):
    random, labels = np.random.default_rng(0), np.repeat([0, 1], [10, 30])
    features, prior = random.standard_normal((40, size)) + labels[:, None], random.standard_normal(size)
    balance = compute_sample_weight("balanced", labels)
    expected = Ridge(RIDGE).fit(features, 2 * labels - 1 - features @ prior, balance)
    weights, bias = ridge(features, labels, prior)
    np.testing.assert_allclose([*weights, bias], [*(prior + expected.coef_), expected.intercept_], atol=1e-9)


def test_a_real_person_beats_chance(data):
    train, test = (data / "physionet" / f"S007R{run}.edf" for run in ("04", "08"))
    figures = score(calibrate(train, settings=QUICK), read_recording(test))
    assert figures["hits"] > 1.5 * figures["chance_hits"] and figures["wrong"] <= 2


def test_what_a_channel_marked_bad_holds_changes_no_event(simulated_model):
    short = replace(simulate(2), left_out={"C3": "marked bad"})
    louder = replace(short, samples=short.samples * np.where(np.array(short.channels) == "C3", 2, 1))
    first, second = (
        next(predict_self_paced(simulated_model, [each], Reading(), Tuning())).events
        for each in (short, louder)
    )
    assert first == second and any(event.type == "control" and event.mended for event in first)
