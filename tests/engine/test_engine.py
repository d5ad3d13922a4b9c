"""The engine, fed directly with simulated EEG."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

from bci_stream import Decision, Engine, InputError, calibrate, predict
from bci_stream.sources.recording import Marker
from bci_stream.sources.simulation import CHANNELS, RATE, simulate

RECORDING = simulate(6, seed=7)
TIMES = [marker.time for marker in RECORDING.markers]
SIDES = [marker.value for marker in RECORDING.markers]
C3 = CHANNELS.index("C3")


def feed(
    model, samples=RECORDING.samples, stamps=RECORDING.stamps, times=TIMES, cuts=(), rate=RATE, **options
):
    engine = Engine(model, CHANNELS, rate, **options)
    for time in times:
        engine.cue(time)
    chunks = zip(np.split(samples, cuts), np.split(stamps, cuts), strict=True)
    return [event for chunk in chunks for event in engine.push(*chunk)] + engine.flush()


def odds(decisions):
    return [np.log(each.probabilities.right / each.probabilities.left) for each in decisions]


def labels(decisions):
    return [decision.label for decision in decisions]


@pytest.fixture(scope="module")
def clean(simulated_model):
    return feed(simulated_model)


def test_it_decodes_the_simulated_person(clean):
    assert labels(clean) == SIDES


@settings(max_examples=10)
@given(st.lists(st.integers(0, len(RECORDING.stamps)), max_size=200).map(sorted))
def test_chunk_sizes_change_nothing(simulated_model, cuts):
    stamps = RECORDING.stamps + np.random.default_rng(0).exponential(0.02, len(RECORDING.stamps))
    overlapping = [*TIMES, TIMES[1] + 0.4, TIMES[1] + 0.4]
    whole = feed(simulated_model, stamps=stamps, times=overlapping, progress=True)
    assert feed(simulated_model, stamps=stamps, times=overlapping, cuts=cuts, progress=True) == whole
    assert sorted(event.cue_id for event in whole if isinstance(event, Decision)) == list(range(1, 9))


@settings(max_examples=10)
@given(st.lists(st.integers(0, len(RECORDING.stamps)), max_size=200).map(sorted), st.integers(0, 60))
def test_streaming_changes_only_the_order(simulated_model, cuts, lost):
    stamps, times = RECORDING.stamps.copy(), [*TIMES, TIMES[1] + 0.4, TIMES[1] + 0.4]
    stamps[stamps > TIMES[1] + 3] += lost / 100
    engine = Engine(simulated_model, CHANNELS, RATE, progress=True)
    for time in times:
        engine.cue(time)
    chunks = zip(np.split(RECORDING.samples, cuts), np.split(stamps, cuts), strict=True)
    streamed = [event for chunk in chunks for event in engine.stream(*chunk)] + engine.flush()

    def by_cue(events):
        return [each.model_dump(exclude={"seq"}) for each in sorted(events, key=lambda each: each.cue_id)]

    assert by_cue(streamed) == by_cue(feed(simulated_model, stamps=stamps, times=times, progress=True))


def test_a_streamed_decision_does_not_wait_for_other_trials(simulated_model):
    engine, cut = Engine(simulated_model, CHANNELS, RATE, progress=True), round((TIMES[0] + 3.8) * RATE)
    first, _ = engine.cue(TIMES[0]), engine.cue(TIMES[0] + 0.9)
    engine.push(RECORDING.samples[:cut], RECORDING.stamps[:cut])
    events = list(engine.stream(RECORDING.samples[cut:], RECORDING.stamps[cut:]))
    others = [event.cue_id != first for event in events]
    assert others == sorted(others) and isinstance(events[others.index(True) - 1], Decision)


@pytest.mark.parametrize("rate", [RATE, 500.0])
def test_a_decision_comes_with_its_last_sample_and_uses_no_later_one(simulated_model, rate):
    samples = resample_poly(RECORDING.samples[:1200], int(rate), int(RATE))
    engine, sent, events = Engine(simulated_model, CHANNELS, rate), 0, []
    engine.cue(TIMES[0])
    while not events:
        count = int(min(engine.samples_wanted, 20))
        events, sent = engine.push(samples[sent : sent + count]), sent + count
    assert events[0].window_end == pytest.approx((sent - 1) / rate)
    samples[sent:] = np.nan
    assert feed(simulated_model, samples, np.arange(len(samples)) / rate, TIMES[:1], rate=rate) == events


def test_swapping_the_markers_labels_changes_no_decision(simulated_model):
    swapped = tuple(Marker(time, "left" if side == "right" else "right") for time, side in RECORDING.markers)
    honest, lying = (
        predict(simulated_model, RECORDING),
        predict(simulated_model, replace(RECORDING, markers=swapped)),
    )
    assert [each.decision for each in honest] == [each.decision for each in lying]
    assert [each.correct for each in honest] == [not each.correct for each in lying]


def test_labels_are_learned_only_when_asked(simulated_model, clean):
    taught = odds(each.decision for each in predict(simulated_model, RECORDING, learn=True))
    assert taught[0] == odds(clean)[0] and taught[1:] != odds(clean)[1:]


def test_volts_offsets_and_mains_hum_give_the_same_decisions(simulated_model, clean):
    gains = np.random.default_rng(0).uniform(0.5, 1.5, len(CHANNELS))
    hum = 200 * np.sin(2 * np.pi * 50 * RECORDING.stamps)[:, None] * gains
    decisions = feed(simulated_model, (RECORDING.samples + 50_000 * gains + hum) * 1e-6)
    assert odds(decisions) == pytest.approx(odds(clean), abs=0.2)


@pytest.mark.parametrize("rate", [125, 250, 1000])
def test_another_rate_is_resampled(simulated_model, clean, rate):
    samples = resample_poly(RECORDING.samples, rate, int(RATE))
    decisions = feed(simulated_model, samples, np.arange(len(samples)) / rate, rate=rate)
    assert odds(decisions) == pytest.approx(odds(clean), abs=0.4)


def test_bursts_with_equal_and_backward_stamps_are_ordinary(simulated_model, clean):
    bursts = np.ceil(RECORDING.stamps / 0.2 - 1e-9) * 0.2
    stamps = bursts + np.random.default_rng(0).uniform(0, 0.02, len(bursts))
    assert (np.diff(stamps) < 0).any()
    for each in (bursts, stamps):
        assert odds(feed(simulated_model, stamps=each)) == pytest.approx(odds(clean), abs=0.4)


def test_when_strict_lost_samples_refuse_that_cue_alone(simulated_model):
    kept = np.abs(RECORDING.stamps - TIMES[2] - 2) > 0.2
    decisions = feed(simulated_model, RECORDING.samples[kept], RECORDING.stamps[kept], strict=True)
    assert labels(decisions) == [*SIDES[:2], None, *SIDES[3:]]
    assert "lost (0.4 s)" in decisions[2].reason


@pytest.mark.parametrize(
    ("value", "words"),
    [(np.nan, "NaN"), (np.inf, "NaN"), (0.0, "flat"), (187_500.0, "artefact"), (None, "artefact")],
)
def test_when_strict_a_bad_channel_refuses_its_cue_alone(simulated_model, clean, value, words):
    samples, spoiled = RECORDING.samples.copy(), np.abs(RECORDING.stamps - TIMES[2] - 2) < 1
    samples[spoiled, C3] = 1e4 * samples[spoiled, 0] if value is None else value
    decisions = feed(simulated_model, samples, strict=True)
    assert decisions[2].label is decisions[2].probabilities is None
    assert "C3" in decisions[2].reason and words in decisions[2].reason
    assert odds(decisions[3:]) == pytest.approx(odds(clean[3:]), abs=0.6)


def test_cues_stay_aligned_after_an_hour_at_a_rate_that_is_off(simulated_model):
    true_rate, laps = RATE * 1.005, int(3600 / RECORDING.duration) + 1
    engine, count = Engine(simulated_model, CHANNELS, adapt=False), len(RECORDING.stamps)
    for lap in range(laps + 1):
        if lap == laps:
            for time in TIMES:
                engine.cue((lap * count + time * RATE) / true_rate)
        decisions = engine.push(RECORDING.samples, (lap * count + np.arange(count)) / true_rate)
    assert odds(decisions) == pytest.approx(odds(feed(simulated_model, adapt=False)), abs=0.2)
    assert engine.effective_rate == pytest.approx(true_rate, abs=0.01)


def test_a_marker_offset_undoes_a_fixed_delay(simulated_model, clean):
    decisions = feed(simulated_model, stamps=RECORDING.stamps + 1.5, marker_offset=1.5)
    assert odds(decisions) == odds(clean) and [each.cue_time for each in decisions] == TIMES


def test_cues_outside_the_eeg_are_refused(simulated_model):
    early, late = feed(simulated_model, times=[-3.0, RECORDING.duration - 1])
    assert "before the EEG began" in early.reason and "ended" in late.reason


def test_a_clock_that_steps_back_is_a_restart(simulated_model):
    engine = Engine(simulated_model, CHANNELS)
    engine.cue(1003.0)
    assert engine.push(RECORDING.samples[:800], 1000 + RECORDING.stamps[:800]) == []
    assert "stepped back" in engine.push(RECORDING.samples[:10], RECORDING.stamps[:10])[0].reason
    engine.cue(TIMES[0])
    assert labels(engine.push(RECORDING.samples[10:], RECORDING.stamps[10:])) == SIDES[:1]


def test_confidence_decides_at_the_first_progress_that_reaches_it(simulated_model):
    events = feed(simulated_model, progress=True)
    early = feed(simulated_model, confidence=0.7)
    for decision in early:
        looks = [event.probabilities for event in events if event.cue_id == decision.cue_id]
        assert decision.probabilities == next((p for p in looks if max(p.left, p.right) >= 0.7), looks[-1])
    assert np.mean([each.window_end - each.cue_time for each in early]) < 3


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda model: Engine(model, CHANNELS[:-1], strict=True), "Missing channel: CP6"),
        (lambda model: Engine(model, rate=10), "10 Hz"),
        (lambda model: Engine(model, rate=1e6), "20000 Hz"),
        (lambda model: Engine(model, [*CHANNELS, *[""] * 1024]), "1024 at most"),
        (lambda model: Engine(model, confidence=0.3), "confidence"),
        (lambda model: Engine(model).push(np.zeros((21, 100))), r"shape \(samples, "),
        (lambda model: Engine(model, CHANNELS).push(RECORDING.samples, [0.0]), "one finite stamp"),
        (lambda model: Engine(model).cue(np.nan), "number of seconds"),
    ],
)
def test_bad_input_is_named(simulated_model, act, words):
    with pytest.raises(InputError, match=words):
        act(simulated_model)


def test_confidence_is_refused_for_a_recipe_that_scores_only_whole_trials():
    with pytest.raises(InputError, match="whole trials"):
        Engine(calibrate(simulate(10), "csp", settings={"folds": 0}), confidence=0.8)
