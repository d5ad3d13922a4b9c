"""The engine under faults, on the simulated person. benchmarks/faults.py measures the same on real people."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_stream import Engine, InputError, calibrate, load_model, predict
from bci_stream.engine.mending import Mending
from bci_stream.engine.self_paced import Command, SelfPacedEngine
from bci_stream.engine.steering import SteeringEngine
from bci_stream.sources.simulation import CHANNELS, RATE, simulate

RECORDING = simulate(4, seed=7)  # cues at 2, 8, 14 and 20 s
SIDES = [marker.value for marker in RECORDING.markers]
TIME = RECORDING.stamps
NOISE = np.random.default_rng(0).standard_normal(RECORDING.samples.shape)
C3, C1 = CHANNELS.index("C3"), CHANNELS.index("C1")
SECOND_TRIAL, MOMENT = (TIME > 8.2) & (TIME < 11.5), (TIME > 10) & (TIME < 10.2)
LEFT = [index for index, name in enumerate(CHANNELS) if name[-1] in "135"]
QUICK = {"folds": 0, "population": "none"}


def changed(where, values, recording=RECORDING):
    samples = recording.samples.copy()
    samples[where] = values(samples[where])
    return replace(recording, samples=samples)


def without(kept):
    return replace(RECORDING, samples=RECORDING.samples[kept], stamps=TIME[kept])


AT_C3 = SECOND_TRIAL, C3
FAULTS = {
    "rebuilt C3, which is flat": changed(AT_C3, lambda x: x[0]),
    "rebuilt C3, which is railed": changed(AT_C3, lambda x: 187_500),
    "rebuilt C3, which has no valid": changed(AT_C3, lambda x: np.nan),
    "rebuilt C3, which is loose": changed(AT_C3, lambda x: x + 150 * NOISE[AT_C3]),
    "rebuilt C3, which has a large": changed((TIME == 10, C3), lambda x: 1e5),
    "rebuilt C3, which is bridged": changed(
        (TIME // 3 == 3, C3), lambda x: RECORDING.samples[TIME // 3 == 3, C1]
    ),
    "bridged invalid": changed(MOMENT, lambda x: np.nan),
    "bridged a gap of 0.2 s": without(~MOMENT),
    "left out a moment": changed(MOMENT, lambda x: x + 500 * NOISE[MOMENT]),
}


def decide(model, recording, **options):
    return [each.decision for each in predict(model, recording, **options)]


def odds(decisions):
    return np.array([np.log(each.probabilities.right / each.probabilities.left) for each in decisions])


@pytest.fixture(scope="module")
def clean(simulated_model):
    decisions = decide(simulated_model, RECORDING)
    assert not any(each.mended for each in decisions)
    assert decisions == decide(simulated_model, RECORDING, strict=True)
    return odds(decisions)


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_is_decoded_around_and_named_and_does_no_lasting_harm(simulated_model, clean, words):
    decisions = decide(simulated_model, FAULTS[words])
    assert [each.label for each in decisions] == SIDES
    assert any(words in repair for repair in decisions[1].mended), decisions[1].mended
    assert decisions[0].mended == decisions[3].mended == []
    assert odds(decisions)[3] == pytest.approx(clean[3], rel=0.1)
    assert decisions[1].window_end == pytest.approx(12, abs=0.1)


@settings(max_examples=len(FAULTS) + 3)
@given(
    st.permutations(list(FAULTS)),
    st.lists(st.integers(1200, 2400), max_size=150).map(sorted),
    st.sampled_from([2.0**-20, 1.0]),
)
def test_chunks_the_unit_and_a_late_cue_change_no_mended_decision(simulated_model, order, cuts, unit):
    kept, samples = ~MOMENT | (unit == 1), RECORDING.samples.copy()
    for shift, words in enumerate(order[:3]):  # three faults at once, at three electrodes
        if FAULTS[words].samples.shape == samples.shape:
            samples += np.roll(FAULTS[words].samples - RECORDING.samples, 3 * shift, axis=1)
    samples, stamps = samples[kept][:2400], TIME[kept][:2400]
    late, live = Engine(simulated_model, CHANNELS), Engine(simulated_model, CHANNELS)
    late.push(samples, stamps), late.cue(8.0), live.cue(8.0)
    chunks = zip(np.split(unit * samples, cuts), np.split(stamps, cuts), strict=True)
    (ours,), (theirs,) = [event for chunk in chunks for event in live.push(*chunk)], late.push(())
    assert ours.mended or ours.reason
    assert ours.model_dump(exclude={"probabilities"}) == theirs.model_dump(exclude={"probabilities"})
    assert ours.reason or odds([ours]) == pytest.approx(odds([theirs]), abs=1e-6)


def test_a_mended_decision_uses_no_later_sample(simulated_model):
    recording = FAULTS["rebuilt C3, which is loose"]
    decision = decide(simulated_model, recording)[1]
    later = changed(decision.window_end < TIME, lambda x: 1e4 * x, recording)
    assert decide(simulated_model, later)[1] == decision


def test_a_spoilt_moment_makes_a_decision_less_sure(simulated_model, clean):
    assert 0 < odds(decide(simulated_model, FAULTS["left out a moment"]))[1] / clean[1] < 0.9


def test_an_absent_channel_is_rebuilt_as_a_dead_one_is(simulated_model):
    fewer = replace(RECORDING, samples=RECORDING.samples[:, :-1], channels=CHANNELS[:-1])
    absent, dead = decide(simulated_model, fewer), decide(simulated_model, changed(np.s_[:, -1], lambda x: 0))
    assert odds(absent) == pytest.approx(odds(dead), abs=0.01) and [each.label for each in absent] == SIDES
    assert absent[0].mended == ["rebuilt CP6, which is missing from the source"]
    with pytest.raises(InputError, match=r"Missing channels: FC5, .*left motor cortex"):
        Engine(simulated_model, [name for name in CHANNELS if name[-1] not in "135"])


@pytest.mark.parametrize(
    ("recording", "words"),
    [
        (changed(np.ix_(SECOND_TRIAL, LEFT), lambda x: 0), "over the left motor cortex"),
        (changed(SECOND_TRIAL, lambda x: np.nan), "NaN"),
        (without(~SECOND_TRIAL), "samples were lost (3.3 s)"),
    ],
)
def test_a_cue_is_refused_when_too_little_is_left(simulated_model, recording, words):
    decisions = decide(simulated_model, recording)
    assert [each.label for each in decisions] == [SIDES[0], None, *SIDES[2:]]
    assert words in decisions[1].reason


def test_a_trial_with_a_gap_is_decided_though_the_recording_ends_with_it(simulated_model):
    kept = (TIME < 12.1) & ((TIME % 2.5 < 1.3) | (TIME % 2.5 > 1.5))
    assert [each.label for each in decide(simulated_model, without(kept))[:2]] == SIDES[:2]


def test_hum_is_named_but_its_channel_is_kept(simulated_model, clean):
    decisions = decide(simulated_model, changed(np.s_[:, C3], lambda x: x + 500 * np.sin(100 * np.pi * TIME)))
    assert decisions[3].mended == ["filtered C3, which is swamped by mains hum"]
    assert odds(decisions) == pytest.approx(clean, rel=0.03)


def test_the_status_names_an_electrode_until_it_recovers(simulated_model):
    engine, samples = Engine(simulated_model, CHANNELS), FAULTS["rebuilt C3, which is loose"].samples
    assert engine.bad_channels == Engine(simulated_model, rate=500).bad_channels == {}
    engine.push(samples[TIME < 11])
    assert engine.bad_channels == {"C3": "is loose or noisy"} and engine.unusable is None
    engine.push(samples[TIME >= 11])
    assert engine.bad_channels == {}


@pytest.mark.parametrize("size", [0.1, 10, 300])
def test_nothing_is_decided_once_the_headset_is_off(simulated_model, size):
    off = changed(TIME > 12.5, lambda x: size * NOISE[TIME > 12.5])
    decisions = decide(simulated_model, off)
    assert [each.label for each in decisions] == [*SIDES[:2], None, None]
    assert all("no brain" in each.reason for each in decisions[2:])


def test_noise_is_decided_when_asked_for(simulated_model):
    assert all(
        each.label for each in decide(simulated_model, replace(RECORDING, samples=NOISE), any_signal=True)
    )


@pytest.mark.parametrize("kind", [SelfPacedEngine, SteeringEngine])
def test_outputs_that_need_no_cue_mend_and_stop_alike(simulated_model, kind):
    def events(samples, **options):
        engine = kind(simulated_model, CHANNELS, mending=Mending(**options))
        return [each for each in engine.push(samples[: round(12 * RATE)]) if each.time > 9]

    flat = FAULTS["rebuilt C3, which is flat"].samples
    assert all(isinstance(each, Command) or "C3" in each.mended[0] for each in events(flat))
    assert all("C3 is flat" in each.reason for each in events(flat, strict=True))
    assert all("no brain" in each.reason for each in events(NOISE))


def test_another_recipe_rebuilds_a_channel_from_the_covariance_that_it_saved(tmp_path):
    calibrate(simulate(16), "csp", settings={"folds": 2}).save(path := tmp_path / "csp.bci")
    model, dead = load_model(path), changed(np.s_[:, C1], lambda x: 0)
    clean, older = odds(decide(model, RECORDING)), model.model_copy(update={"covariance": None})
    saved, guessed = (np.abs(odds(decide(each, dead)) - clean).mean() for each in (model, older))
    assert saved < guessed and saved < 0.3 * np.abs(clean).mean()


def test_a_bad_calibration_costs_warnings_and_its_model_works_on_a_good_day():
    recording = simulate(16)
    time, noise = recording.stamps, np.random.default_rng(0).standard_normal(len(recording.stamps))
    recording = changed(np.s_[:, C3], lambda x: x + 500 * noise, recording)
    recording = changed((time < 25, CHANNELS.index("FC6")), lambda x: 0, recording)
    model = calibrate(changed((time > 50) & (time < 54), lambda x: np.nan, recording), settings=QUICK)
    warnings = " ".join(model.calibration.warnings)
    assert "C3 is loose or noisy" in warnings and "FC6 is flat" in warnings
    assert "C3" not in model.signal.channels and "FC6" in model.signal.channels
    assert sum(model.calibration.trials) == 15 and sum(model.calibration.skipped.values()) == 1
    assert [each.label for each in decide(model, RECORDING)] == SIDES


def test_a_calibration_keeps_the_best_placed_channel_of_each_bridge():
    recording = simulate(16)
    for bridge in (("C5", "C3", "CP5"), ("FC6", "FC4")):
        where = np.s_[:, [CHANNELS.index(name) for name in bridge]]
        noise = 0.1 * np.random.default_rng(0).standard_normal(recording.samples[where].shape)
        recording = changed(where, lambda x, noise=noise: x.mean(axis=1, keepdims=True) + noise, recording)
    model = calibrate(recording, settings=QUICK)
    assert set(CHANNELS[4:]) - set(model.signal.channels) == {"C5", "CP5", "FC6"}
    assert "worth fixing: FC4 is bridged" in " ".join(model.calibration.warnings)
    assert [each.label for each in decide(model, RECORDING)] == SIDES


def test_a_calibration_on_noise_says_so():
    recording = simulate(12)
    noise = np.random.default_rng(0).standard_normal((len(recording.stamps), 3))
    model = calibrate(replace(recording, samples=noise, channels=("C3", "Cz", "C4")), settings=QUICK)
    assert any("no brain" in warning for warning in model.calibration.warnings)


def test_an_amplifier_that_is_dead_for_half_a_calibration_costs_only_those_trials():
    recording = simulate(32)
    model = calibrate(changed(recording.stamps > 97, lambda x: 0, recording), settings=QUICK)
    assert sum(model.calibration.trials) == 16 and len(model.signal.channels) == 21


def test_a_trial_with_a_long_gap_is_decided_but_not_calibrated_on(simulated_model):
    recording = simulate(14)
    since = recording.stamps - recording.markers[5].time
    kept = (since < 1.5) | (since > 3.0)
    recording = replace(recording, samples=recording.samples[kept], stamps=recording.stamps[kept])
    assert predict(simulated_model, recording)[5].decision.label
    skipped = calibrate(recording, settings={"folds": 0}).calibration.skipped
    assert skipped == {"over a quarter of it was lost or spoilt": 1}
