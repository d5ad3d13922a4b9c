"""The commands that use LSL, each as a process."""

import json
import os
import re
import resource
import signal
import socket
import sys

import numpy as np
import pytest
import pyxdf
from live import Amplifier, Process, run, serving, unique, wait_until

from bci_stream import calibrate, load_model, predict, read_recording
from bci_stream.cli.running import playing
from bci_stream.lsl.amplifier import SimulatedAmplifier
from bci_stream.sources.simulation import CHANNELS, RATE, simulate

OPENBCI = {"left": "2", "right": "3", "channel_names": "C3 C4 Cz FC1 FC2 FC5 FC6 CP1 CP2 CP5 CP6".split()}  # noqa: SIM905


def replayed_live(model_file, file, count, speed, *options):
    name = unique()
    with (
        serving("serve", model_file, "--eeg", name, "--max-age", 60, *options) as served,
        served.subscribe() as events,
        Process("replay", file, "--name", name, "--speed", speed) as replay,
    ):
        decisions = events.decisions(count)
        assert replay.finish() == 0
        assert served.process.finish(signal.SIGINT) == 0
    assert "Traceback" not in "".join(served.process.err)
    return decisions


def assert_agree(decisions, predictions):
    assert [each["label"] for each in decisions] == [each.decision.label for each in predictions]
    for live, (_, offline, _) in zip(decisions, predictions, strict=True):
        assert live["probabilities"] == (
            offline.probabilities and pytest.approx(dict(offline.probabilities), abs=1e-3)
        )


def test_live_predict_and_the_recording_of_it_agree_on_a_real_person(data, tmp_path):
    first, second, third = (data / "physionet" / f"S007R{number}.edf" for number in ("04", "08", "12"))
    model, saved = tmp_path / "s007.bci", tmp_path / "live.xdf"
    assert run("calibrate", first, second, "-o", model).returncode == 0
    decisions = replayed_live(model, third, 15, 25, "--record", saved)
    predictions = predict(load_model(model), third)
    assert_agree(decisions, predictions)
    assert sum(each.correct for each in predictions) >= 12
    assert_agree(decisions, predict(load_model(model), saved))
    (stream,) = (each for each in pyxdf.load_xdf(saved)[0] if each["info"]["type"] == ["Decisions"])
    assert [json.loads(text) for (text,) in stream["time_series"]] == decisions


def test_openbci_jitter_is_ordinary(data, tmp_path):
    files = sorted((data / "openbci").glob("rec*.xdf"))
    model = calibrate(files[2:5], settings={"folds": 0}, **OPENBCI)
    labels = [each.decision.label for each in predict(model, files[6:])]
    assert len(labels) == 220 and labels.count(None) <= 0.05 * 220
    model.save(tmp_path / "model.bci")
    predictions = predict(model, files[13])
    assert_agree(replayed_live(tmp_path / "model.bci", files[13], len(predictions), 60), predictions)


def test_the_demo_prints_decisions_against_the_truth(tmp_path):
    result = run("demo", "--speed", 8, "--cues", 6, "--port", 0, "--no-browser", cwd=tmp_path)
    assert result.returncode == 0 and "simulated" in result.stdout
    assert len(re.findall(r"cued (left|right) +correct", result.stdout)) >= 5
    assert not list(tmp_path.iterdir())


def test_the_demo_of_a_recording_says_when_it_ends(data):
    with serving("demo", data / "physionet" / "S007R12.edf", "--speed", 40) as served:
        served.process.expect("The recording has ended")
        assert served.process.finish(signal.SIGINT) == 0
        assert "of 15 so far" in served.process.out[-1]
        assert any("population model was trained on S007R12" in line for line in served.process.err)


def test_ctrl_c_answers_the_waiting_cue_and_ends_cleanly(simulated_model_file):
    name = unique()
    with (
        Amplifier(name, CHANNELS, RATE) as amplifier,
        serving("serve", simulated_model_file, "--eeg", name, "--max-age", 600) as served,
        served.subscribe() as events,
    ):
        amplifier.wait_for(served)
        served.request("POST", "/v1/cues")
        assert served.process.finish(signal.SIGINT) == 0
        assert "stopping" in events.next("decision")["reason"]


def test_what_record_saved_survives_kill_9(tmp_path):
    name, recording, file = unique(), simulate(2), tmp_path / "saved.xdf"
    with Amplifier(name, CHANNELS, RATE) as amplifier, Process("record", file, "--eeg", name) as process:
        wait_until(lambda: amplifier.eeg.have_consumers() and amplifier.markers.have_consumers())
        amplifier.play_recording(recording)
        wait_until(lambda: file.stat().st_size > recording.samples.size * 4 + len(recording.stamps) * 9)
        process.kill()
    saved = read_recording(file)
    assert np.array_equal(saved.samples, recording.samples.astype(np.float32)[: len(saved.samples)])
    assert saved.duration > recording.duration - 1 and saved.channels == CHANNELS
    assert [marker.value for marker in saved.markers] == [marker.value for marker in recording.markers]
    again = run("record", file)
    assert again.returncode == 2 and "already exists" in again.stderr and read_recording(file).markers


@pytest.mark.skipif(sys.platform != "linux", reason="limits another process's file size")
def test_a_full_disk_is_reported_and_decoding_goes_on(simulated_model_file, tmp_path):
    name, recording = unique(), simulate(2, seed=5)
    arguments = (
        "serve",
        simulated_model_file,
        "--eeg",
        name,
        "--max-age",
        60,
        "--record",
        tmp_path / "a.xdf",
    )
    with (
        Amplifier(name, CHANNELS, RATE) as amplifier,
        serving(*arguments) as served,
        served.subscribe() as events,
    ):
        resource.prlimit(served.process.pid, resource.RLIMIT_FSIZE, (10_000, 10_000))
        amplifier.wait_for(served)
        began, first = served.health()["time"], slice(0, 200)
        amplifier.play(recording.samples[first], began + recording.stamps[first])
        events.next("status", warnings=lambda warnings: "stopped" in " ".join(warnings))
        markers = [(began + time, value) for time, value in recording.markers]
        amplifier.play(recording.samples[200:], began + recording.stamps[200:], markers)
        assert [each["label"] for each in events.decisions(2)] == [value for _, value in markers]


def test_streams_and_doctor_describe_a_set_up(simulated_model_file):
    name = unique()
    with playing(SimulatedAmplifier(name)):
        listed = {each["name"]: each for each in json.loads(run("streams", "--json").stdout)}
        assert (listed[name]["channels"], listed[name]["rate"]) == (len(CHANNELS), RATE)
        streams = "--eeg", name, "--markers", f"{name}-markers"  # other tests have marker streams too
        healthy = run("doctor", simulated_model_file, *streams, "--seconds", 2)
    assert healthy.returncode == 0, healthy.stdout
    topics = re.findall(r"^ok +(\w+)", healthy.stdout, re.MULTILINE)
    assert topics == ["liblsl", "discovery", "markers", "rate", "clock", "channels", "signal"]


def test_doctor_says_what_to_do(tmp_path):
    with open(os.environ["LSLAPICFG"]) as ours:
        (tmp_path / "alone.cfg").write_text(ours.read().replace("[lab]", f"[lab]\nSessionID = {unique()}"))
    alone = run("doctor", env=os.environ | {"LSLAPICFG": str(tmp_path / "alone.cfg")})
    assert alone.returncode == 1 and "KnownPeers" in alone.stdout and "Docker" in alone.stdout
    (tmp_path / "liblsl.so").write_text("not a library")
    broken = os.environ | {"PYLSL_LIB": str(tmp_path / "liblsl.so")}
    assert "PYLSL_LIB" in run("doctor", env=broken).stdout
    result = run("serve", "--port", 0, env=broken)
    assert result.returncode == 2 and "PYLSL_LIB" in result.stderr and "Traceback" not in result.stderr


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run("serve", "--port", taken.getsockname()[1])
    assert result.returncode == 2 and "--port" in result.stderr
