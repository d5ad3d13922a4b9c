"""Both modes as commands, and over real LSL and a WebSocket. The EEG is simulated."""

import json

import pylsl
import pytest
from live import Amplifier, run, serving, unique

from bci_stream import predict
from bci_stream.decoding.centring import SETTLING
from bci_stream.engine.self_paced import Command
from bci_stream.engine.self_paced_scoring import predict_self_paced
from bci_stream.options import Reading, Tuning
from bci_stream.recordings.recorder import Recorder
from bci_stream.sources.simulation import CHANNELS, RATE, simulate

RECORDING = simulate(2, seed=7, rest=6)
TUNING = Tuning(threshold=0.65, dwell=0.3)
OPTIONS = ("--self-paced", "--threshold", TUNING.threshold, "--dwell", TUNING.dwell)


@pytest.fixture(scope="module")
def expected(simulated_model):
    return next(predict_self_paced(simulated_model, [RECORDING], Reading(), TUNING)).events


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    with Recorder(path := tmp_path_factory.mktemp("control") / "simulated.xdf") as recorder:
        recorder.begin_eeg("simulated", RATE, CHANNELS)
        recorder.eeg(RECORDING.samples, RECORDING.stamps)
        for marker in RECORDING.markers:
            recorder.marker(*marker)
    return path


def assert_same(received, expected, began=0.0):
    received = [event for event in received if event["type"] in ("control", "command")]
    for got, wanted in zip(received, (event.model_dump() for event in expected), strict=True):
        assert got["time"] - began == pytest.approx(wanted.pop("time"), abs=0.005)
        for key in wanted.keys() - {"seq"}:
            assert got[key] == pytest.approx(wanted[key], abs=1e-4)


def test_live_events_match_the_file_and_a_stall_releases_the_command(
    simulated_model, simulated_model_file, expected
):
    command = next(event for event in expected if isinstance(event, Command))
    stop, name = round(command.time * RATE) + 1, unique()
    options = ("--eeg", name, "--confidence", 0.6, "--max-age", 600, *OPTIONS)
    with serving("serve", simulated_model_file, *options) as served, served.subscribe() as events:
        with Amplifier(name, CHANNELS, RATE) as amplifier:
            amplifier.wait_for(served)
            began = pylsl.local_clock()
            amplifier.play(RECORDING.samples[:stop], began + RECORDING.stamps[:stop])
            events.next("command")
            assert_same(events.seen, expected[: command.seq], began)
            released = events.next("control")
            assert (released["state"], released["probabilities"]) == ("rest", None)
            assert "stalled" in released["reason"]
        with Amplifier(name, CHANNELS, RATE, source_id=unique()) as amplifier:
            amplifier.wait_for(served)
            began = amplifier.play_recording(RECORDING)
            events.next("control", reason=SETTLING)
            hands = [marker.value for marker in RECORDING.markers]
            events.next("control", time=lambda time: time > began + RECORDING.duration - 0.1)
    after = events.seen[events.seen.index(released) :]
    assert [event["label"] for event in after if event["type"] == "command"] == hands
    early = [event for event in after if event["type"] == "decision"]
    assert [event["label"] for event in early] == [
        each.decision.label for each in predict(simulated_model, RECORDING, confidence=0.6)
    ]
    assert all(event["window_end"] - event["cue_time"] < 3.9 for event in early)
    numbers = [event["seq"] for event in events.seen]
    assert numbers == list(range(numbers[0], numbers[-1] + 1))


def test_predict_prints_the_events_and_the_score(simulated_model_file, file, expected):
    done = run("predict", simulated_model_file, file, *OPTIONS, "--json")
    assert_same(map(json.loads, done.stdout.splitlines()), expected)
    assert done.returncode == 0 and "2 of 2 trials hit" in done.stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [(("--dwell", 1), "Add --self-paced"), (("--self-paced", "--confidence", 0.8), "for cued trials")],
)
def test_options_that_would_do_nothing_are_refused(simulated_model_file, file, options, words):
    done = run("predict", simulated_model_file, file, *options)
    assert done.returncode == 2 and words in done.stderr and not done.stdout
