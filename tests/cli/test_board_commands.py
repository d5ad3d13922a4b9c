"""`--board`, with BrainFlow's synthetic and playback boards, and a simulated Cyton."""

import signal

import numpy as np
import pytest
from cyton import Cyton
from live import Process, run, serving, wait_until

from bci_stream import Recording, calibrate, predict, read_recording

NAMES = ("C3", "C4", "Cz", "FC1", "FC2", "FC5", "FC6", "CP1", "CP2", "CP5", "CP6")


def test_the_playback_board_gives_predict_s_decisions_on_real_eeg(data, tmp_path):
    files = sorted((data / "openbci").glob("rec*.xdf"))
    model = calibrate(files[2:4], settings={"folds": 0}, left="2", right="3", channel_names=NAMES)
    model.save(tmp_path / "model.bci")
    write_as_daisy(read_recording(files[13]), file := tmp_path / "daisy.csv", cues=2)
    expected = [each.decision for each in predict(model, file)]
    board = ("--board", "playback", "--master-board", "daisy", "--board-file", file)
    with serving("serve", tmp_path / "model.bci", *board, "--max-age", 60) as served:
        with served.subscribe() as events:
            live = events.decisions(2)
        served.process.expect("file has ended")
    assert len(expected) == 2
    for decision, offline in zip(live, expected, strict=True):
        assert decision["label"] == offline.label is not None
        assert decision["probabilities"] == pytest.approx(dict(offline.probabilities), abs=1e-4)


def write_as_daisy(recording: Recording, path, cues):
    """Its first cues in BrainFlow's 32 columns: counter, 16 channels, other sensors, Unix time, marker."""
    codes = [(recording.stamps.searchsorted(time), float(code)) for time, code in recording.markers]
    marked = [(sample, code) for sample, code in codes if code in (2, 3)]
    first, last = marked[0][0] - 2 * 125, marked[cues - 1][0] + 5 * 125
    rows = np.zeros((len(recording.samples), 32))
    rows[:, 0], rows[:, 30] = 2 * np.arange(len(rows)) % 256, 1.7e9 + recording.stamps
    rows[:, 1:17] = recording.samples[:, :16]
    for sample, code in marked[:cues]:
        rows[sample, 31] = code
    np.savetxt(path, rows[first:last], "%f", "\t")


def test_the_synthetic_board_is_recorded_under_the_user_s_names(tmp_path):
    file = tmp_path / "tones.xdf"
    done = run("record", file, "--board", "synthetic", "--channel-names", "C4,,C3", "--duration", 1)
    assert done.returncode == 0 and "test tones, not EEG" in done.stderr
    recording = read_recording(file)
    assert (recording.channels, recording.rate) == (("C4", "C3"), 250)
    # BrainFlow's channels hold tones of 5, 10, 15 Hz and so on.
    second = recording.samples[:250] - recording.samples[:250].mean(axis=0)
    assert np.abs(np.fft.rfft(second, axis=0)).argmax(axis=0).tolist() == [5, 15]


def test_doctor_counts_a_board_s_lost_samples_and_releases_it(tmp_path):
    with Cyton(tmp_path / "port", lose=lambda number: number % 50 == 25) as cyton:
        board = ("--board", "cyton", "--serial-port", cyton.port, "--channel-names", ",C3,C4")
        done = run("doctor", *board, "--seconds", 1)
        wait_until(lambda: not cyton.streaming)
    assert "BrainFlow has opened cyton" in done.stdout and "2 channels are all there" in done.stdout
    assert float(done.stdout.partition("%) were lost")[0].rpartition("(")[2]) == pytest.approx(2, abs=0.3)


def test_record_and_doctor_stop_at_a_wrong_port(tmp_path):
    board = ("--board", "cyton", "--serial-port", tmp_path / "absent")
    recorded, checked = run("record", tmp_path / "a.xdf", *board), run("doctor", *board)
    assert (recorded.returncode, checked.returncode, list(tmp_path.iterdir())) == (2, 1, [])
    assert "There is no serial port" in recorded.stderr and "There is no serial port" in checked.stdout


def test_serve_waits_for_its_board_decodes_it_and_releases_it_on_sigterm(tmp_path):
    cyton = Cyton(tmp_path / "port")
    board = ("--board", "cyton", "--serial-port", cyton.port, "--channel-names", ",C3,Cz,C4")
    with serving("serve", *board, "--max-age", 60, "--any-signal") as served:  # it sends white noise
        wait_until(lambda: "There is no serial port" in served.health()["reason"])
        with cyton, served.subscribe() as events:
            served.wait_for("streaming")
            events.next("heartbeat"), events.next("heartbeat"), events.next("heartbeat")
            events.send(type="cue")
            assert events.next("decision")["reason"] is None
            assert cyton.streaming and served.process.finish(signal.SIGTERM) == 0
            wait_until(lambda: not cyton.streaming)


def test_ctrl_c_releases_the_board_that_is_being_recorded(tmp_path):
    with (
        Cyton(tmp_path / "port") as cyton,
        Process("record", tmp_path / "a.xdf", "--board", "cyton", "--serial-port", cyton.port) as process,
    ):
        process.expect("Streaming")
        assert cyton.streaming and process.finish(signal.SIGINT) == 0
        wait_until(lambda: not cyton.streaming)
