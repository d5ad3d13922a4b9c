import json
from dataclasses import replace

import numpy as np
import pytest
from live import run

from bci_stream import Marker, load_model
from bci_stream.recordings.recorder import Recorder
from bci_stream.sources.simulation import CHANNELS, simulate


def save(recording, path):
    """As a board with no labels, one unused channel and markers of its own would."""
    with Recorder(path) as recorder:
        recorder.begin_eeg("board", recording.rate, [""] * (len(CHANNELS) + 1))
        recorder.eeg(np.pad(recording.samples, ((0, 0), (0, 1))), recording.stamps)
        for time, value in recording.markers:
            recorder.marker(time, {"left": "2.000", "right": "3.000"}.get(value, value))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, later = tmp_path_factory.mktemp("files"), simulate(6, seed=1)
    save(simulate(16), folder / "first.xdf")
    save(replace(later, markers=(*later.markers, Marker(later.duration - 1, "left"))), folder / "later.xdf")
    names = ("--channel-names", ",".join(CHANNELS), "--left", 2, "--right", 3, "--set", "folds=2")
    done = run("calibrate", "first.xdf", "-o", "me.bci", *names, cwd=folder)
    assert done.returncode == 0, done.stderr
    (folder / "printed.txt").write_text(done.stdout)
    (folder / "cut.bci").write_bytes((folder / "me.bci").read_bytes()[:2000])
    return folder


def test_calibrate_prints_markers_trials_and_accuracy_beside_chance(folder):
    printed, summary = (folder / "printed.txt").read_text(), load_model(folder / "me.bci").calibration
    for words in (
        "left = 2; right = 3",
        "8 left, 8 right",
        f"{summary.accuracy:.1%}",
        "75.0% to beat chance",
    ):
        assert words in printed


def test_predict_remembers_names_and_markers_and_counts_a_refusal_as_wrong(folder):
    done = run("predict", "me.bci", "later.xdf", "--json", cwd=folder)
    *decided, cut_off = map(json.loads, done.stdout.splitlines())
    assert [each["label"] for each in decided] == [value for _, value in simulate(6, seed=1).markers]
    assert cut_off["label"] is None and "ended" in cut_off["reason"]
    assert "6 of 7 correct" in done.stderr


def test_inspect_prints_the_learned_lags_and_windows(folder):
    printed, learned = run("inspect", "me.bci", cwd=folder).stdout, load_model(folder / "me.bci").learned
    lag, window = learned.lags[0], learned.windows[0]
    assert "-".join(lag.channels) in printed and f"{lag.lag * 1000:+.0f}" in printed
    assert f"{window.start:.2f}-{window.start + window.duration:.2f}" in printed


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("calibrate first.xdf -o me.bci", "already exists"),
        ("calibrate first.xdf -o first.xdf --overwrite", "would be lost"),
        ("calibrate first.xdf -o new.bci", "--left and --right"),
        ("calibrate absent.edf -o new.bci", "absent.edf"),
        ("calibrate first.xdf -o new.bci --recipe nonesuch", "lag-sync"),
        ("serve me.bci --channels C3,C4", "`calibrate`"),
        ("predict cut.bci later.xdf", "cut off"),
        ("predict later.xdf me.bci", "not a bci-stream model"),
    ],
)
def test_bad_input_gets_one_message_and_changes_no_file(folder, command, words):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    done = run(*command.split(), cwd=folder)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr.splitlines()[-1] and "Traceback" not in done.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_the_demo_refuses_a_recording_that_it_could_not_decode(folder):
    done = run("demo", "later.xdf", "--port", 0, "--no-browser", cwd=folder)
    assert done.returncode == 2 and "--channel-names" in done.stderr
