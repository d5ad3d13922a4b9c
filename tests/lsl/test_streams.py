"""What real set-ups do, over real LSL and a real WebSocket."""

import time
from dataclasses import replace

import numpy as np
import pylsl
import pytest
from live import Amplifier, running, unique, wait_until

from bci_stream import predict
from bci_stream.sources.recording import Marker
from bci_stream.sources.simulation import CHANNELS, RATE, simulate

RECORDING = simulate(4, seed=5)
SIDES = [marker.value for marker in RECORDING.markers]


@pytest.fixture(scope="module")
def expected(simulated_model):
    return [each.decision.probabilities.right for each in predict(simulated_model, RECORDING)]


@pytest.fixture
def name():
    return unique()


def rights(decisions):
    assert [decision["reason"] for decision in decisions] == [None] * len(decisions)
    return [decision["probabilities"]["right"] for decision in decisions]


def decode(model, amplifier, play, count=4, **settings):
    with (
        amplifier,
        running(model, eeg=amplifier.name, max_age=60, **settings) as served,
        served.subscribe() as events,
    ):
        amplifier.wait_for(served)
        play()
        return events.decisions(count), events


def test_the_service_waits_for_the_amplifier_and_says_so(simulated_model, expected, name):
    with running(simulated_model, eeg=name, max_age=60) as served, served.subscribe() as events:
        wait_until(lambda: name in served.health()["reason"])
        assert served.health()["state"] == "waiting"
        with Amplifier(name, CHANNELS, RATE) as amplifier:
            amplifier.wait_for(served)
            began = amplifier.play_recording(RECORDING)
            decisions = events.decisions(4)
    assert rights(decisions) == pytest.approx(expected, abs=1e-4)
    assert [each["cue_time"] - began for each in decisions] == pytest.approx([2, 8, 14, 20], abs=1e-6)
    assert [each["window_end"] - each["cue_time"] for each in decisions] == pytest.approx([4] * 4, abs=0.01)
    assert [event["target"] for event in events.seen if event["type"] == "cue"] == SIDES


@pytest.mark.parametrize(("unit", "words"), [(1, "Unix seconds"), (1000, "Unix milliseconds")])
@pytest.mark.parametrize("markers_too", [True, False])
def test_unix_stamps_are_anchored_with_a_warning(simulated_model, expected, name, unit, words, markers_too):
    amplifier = Amplifier(name, CHANNELS, RATE)

    def play():
        unix, local = time.time(), pylsl.local_clock()
        markers = [((unix + t) * unit if markers_too else local + t, value) for t, value in RECORDING.markers]
        amplifier.play(RECORDING.samples, (unix + RECORDING.stamps) * unit, markers)

    decisions, events = decode(simulated_model, amplifier, play)
    assert rights(decisions) == pytest.approx(expected, abs=0.05)
    assert abs(decisions[0]["cue_time"] - pylsl.local_clock()) < 60
    assert any(words in " ".join(event.get("warnings", ())) for event in events.seen)


def test_odd_labels_extra_channels_and_int16(simulated_model, expected, name):
    order = np.random.default_rng(0).permutation(len(CHANNELS))
    labels = ["Counter", *(f"EEG {CHANNELS[index].upper()}-REF" for index in order), "AccX"]
    ramp = np.arange(len(RECORDING.stamps))[:, None] % 256
    samples = np.hstack([ramp, np.round(100 * RECORDING.samples[:, order]) + 9000, 0 * ramp])
    amplifier = Amplifier(name, labels, RATE, kind="int16", key="name")
    decisions, _ = decode(
        simulated_model, amplifier, lambda: amplifier.play_recording(replace(RECORDING, samples=samples))
    )
    assert rights(decisions) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("kind", "left", "right", "options"),
    [
        ("int32", 769, 770, {}),
        ("float32", 2.0, 3.0, {"left": "2", "right": "3"}),
        ("string", b"Stimulus/S  1", "zurück".encode("latin-1"), {"left": "1.000", "right": "zurück"}),
    ],
)
def test_markers_of_any_kind_are_cues(simulated_model, expected, name, kind, left, right, options):
    markers = [Marker(t, left if value == "left" else right) for t, value in RECORDING.markers]
    noise = Marker(1.0, b"\xff\xfe start" if kind == "string" else 99)
    amplifier = Amplifier(name, CHANNELS, RATE, marker_kind=kind)
    recording = replace(RECORDING, markers=(noise, *markers))
    decisions, events = decode(
        simulated_model, amplifier, lambda: amplifier.play_recording(recording), **options
    )
    assert rights(decisions) == pytest.approx(expected, abs=1e-4)
    assert [event["target"] for event in events.seen if event["type"] == "cue"] == SIDES


def test_a_stim_channel_gives_cues_and_its_echo_in_a_marker_stream_does_not(simulated_model, expected, name):
    stim = np.zeros((len(RECORDING.stamps), 1))
    for t, value in RECORDING.markers:
        stim[round(t * RATE) :][:20] = 769 if value == "left" else 770
    samples = np.hstack([RECORDING.samples, stim])
    echo = Marker(RECORDING.markers[0].time, 769 if SIDES[0] == "left" else 770)
    amplifier = Amplifier(name, [*CHANNELS, "STI 014"], RATE, marker_kind="int32")
    recording = replace(RECORDING, samples=samples, markers=(echo,))
    decisions, _ = decode(simulated_model, amplifier, lambda: amplifier.play_recording(recording))
    assert rights(decisions) == pytest.approx(expected, abs=1e-4)


def test_a_late_marker_is_cut_from_the_buffer_until_its_deadline(simulated_model, expected, name):
    with (
        Amplifier(name, CHANNELS, RATE) as amplifier,
        running(simulated_model, eeg=name, max_age=60) as served,
        served.subscribe() as events,
    ):
        amplifier.wait_for(served)
        began = amplifier.play_recording(replace(RECORDING, markers=()))
        wait_until(lambda: (served.service.pipeline.latest or 0) > began + RECORDING.stamps[-2])
        amplifier.markers.push_sample(["left"], began + RECORDING.markers[2].time)
        assert rights(events.decisions(1)) == pytest.approx(expected[2:3], abs=1e-4)
        amplifier.markers.push_sample(["left"], began + RECORDING.markers[0].time)
        assert "too late" in events.next("decision", label=None)["reason"]


def test_a_stall_is_reported_and_its_cue_refused(simulated_model, name):
    with (
        Amplifier(name, CHANNELS, RATE) as amplifier,
        running(simulated_model, eeg=name, max_age=0.5) as served,
        served.subscribe() as events,
    ):
        amplifier.wait_for(served)
        began = pylsl.local_clock() - 5
        amplifier.play(RECORDING.samples[:800], began + RECORDING.stamps[:800], [(began + 2, "left")])
        events.next("status", state="streaming")
        assert name in events.next("status", state="stalled")["reason"]
        events.next("heartbeat", state="stalled")
        wait_until(lambda: events.next() and any(event["type"] == "decision" for event in events.seen))
    (decision,) = (event for event in events.seen if event["type"] == "decision")
    assert decision["label"] is None and "late" in decision["reason"]


def test_a_restarted_amplifier_is_picked_up_and_checked_again(simulated_model, name):
    with running(simulated_model, eeg=name, max_age=60) as served, served.subscribe() as events:
        with Amplifier(name, CHANNELS, RATE) as amplifier:
            amplifier.wait_for(served)
            began = pylsl.local_clock()
            amplifier.play(RECORDING.samples[:640], began + RECORDING.stamps[:640], [(began + 2, "left")])
            events.next("progress")
        assert "lost" in events.next("decision", label=None)["reason"]
        with Amplifier(name, [label.replace("C", "PO") for label in CHANNELS], RATE):
            assert events.next("status", reason=lambda text: "Missing" in (text or ""))["state"] == "waiting"
            events.send(type="cue")
            assert "C4" in events.next("decision", label=None)["reason"]
        events.next("status", eeg=None)
        with Amplifier(name, CHANNELS, RATE) as amplifier:
            amplifier.wait_for(served)
            amplifier.play_recording(RECORDING)
            decisions = events.decisions(4)
    assert [decision["label"] for decision in decisions] == SIDES
    assert [decision["cue_id"] for decision in decisions] == [3, 4, 5, 6]


def test_two_streams_of_one_name_are_refused_until_one_is_chosen(simulated_model, name):
    first, second = (Amplifier(name, CHANNELS, RATE, marker_kind=None, source_id=name + end) for end in "ab")
    with first, second:
        with running(simulated_model, eeg=name) as served:
            reason = wait_until(lambda: "2 EEG streams" in (text := served.health()["reason"]) and text)
            assert reason.count(f" on {first.eeg.get_info().hostname()}") == 2
            assert not first.eeg.have_consumers() and not second.eeg.have_consumers()
        with running(simulated_model, eeg=name + "b") as served:
            second.wait_for(served)
            assert not first.eeg.have_consumers()


def test_with_no_model_the_population_model_serves_an_unlabelled_board(name):
    names = ("C3", "Cz", "C4", "FC3", "FC4", "CP3", "CP4")
    recording = simulate(12, seed=6)
    samples = recording.samples[:, [CHANNELS.index(label) for label in (*names, "Fp1")]]
    samples[:, names.index("Cz")] = 0  # a dead electrode, which `channels` leaves out
    amplifier = Amplifier(name, [""] * 8, RATE)
    decisions, events = decode(
        None,
        amplifier,
        lambda: amplifier.play_recording(replace(recording, samples=samples)),
        12,
        channel_names=names,
        channels=("c3", *names[2:]),
    )
    assert (
        sum(each["label"] == marker.value for each, marker in zip(decisions, recording.markers, strict=True))
        >= 10
    )
    assert events.seen[0]["calibrated"] is False


def test_an_unlabelled_counter_and_marker_column_are_found_in_a_real_stream(simulated_model, expected, name):
    codes = np.zeros(len(RECORDING.stamps))
    for t, value in RECORDING.markers:
        codes[round(t * RATE)] = 769 if value == "left" else 770
    samples = np.c_[np.arange(len(codes)) % 256, RECORDING.samples, codes]
    amplifier = Amplifier(name, [""] * samples.shape[1], RATE, marker_kind=None)
    recording = replace(RECORDING, samples=samples, markers=())
    decisions, _ = decode(
        simulated_model,
        amplifier,
        lambda: amplifier.play_recording(recording),
        channel_names=(*CHANNELS, "Marker"),
    )
    assert rights(decisions) == pytest.approx(expected, abs=1e-4)
