import errno
import io
import queue
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pytest
import pyxdf

from bci_stream.errors import InputError
from bci_stream.recordings import recorder as module
from bci_stream.recordings.read import read_recording
from bci_stream.recordings.recorder import Recorder

CHANNELS = ("C3", "<Cz & µ>", "C4")
SAMPLES = np.random.default_rng(0).standard_normal((500, 3))
STAMPS = 1000 + np.arange(500) / 250


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.xdf"


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int32, np.int16])
def test_pyxdf_and_the_reader_get_back_exactly_what_was_recorded(path, caplog, dtype):
    samples = (SAMPLES * (1e8 if dtype == np.int32 else 100)).astype(dtype)
    with Recorder(path) as recorder:
        recorder.begin_eeg("amp", 250, CHANNELS, "microvolts")
        for part in np.array_split(np.arange(500), 37):
            recorder.eeg(samples[part], STAMPS[part])
        for time, value in [(1000.5, "left"), (1001, 770), (1001.5, b"\xe4")]:
            recorder.marker(time, value)
        recorder.event(1001.25, '{"label": "right"}')
    (eeg, markers, decisions), _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    np.testing.assert_array_equal(eeg["time_series"], samples)
    np.testing.assert_array_equal(eeg["time_stamps"], STAMPS)
    assert eeg["footer"]["info"]["sample_count"] == ["500"]
    assert markers["time_series"] == [["left"], ["770"], ["ä"]]
    assert decisions["time_series"] == [['{"label": "right"}']]

    recording = read_recording(path)
    np.testing.assert_array_equal(recording.samples, samples)
    assert (recording.channels, recording.rate) == (CHANNELS, 250)
    assert recording.markers == ((0.5, "left"), (1, "770"), (1.5, "ä"))
    assert not caplog.text


def test_the_caller_may_reuse_its_buffer(path):
    buffer = SAMPLES.copy()
    with Recorder(path) as recorder:
        recorder.begin_eeg("amp", 250, CHANNELS)
        recorder.eeg(buffer, STAMPS)
        buffer[:] = 0
    np.testing.assert_array_equal(read_recording(path).samples, SAMPLES)


def test_amplifier_restarts_read_back_whole(path):
    samples = SAMPLES.astype(np.float32)
    stretches = [
        ([0, 1, 2], "f4"),
        ([0, 1, 2], "f4"),
        ([2, 0, 1], "f4"),
        ([0, 1, 2], "f4"),
        ([0, 1, 2], "f8"),
    ]
    with Recorder(path) as recorder:
        for number, (order, dtype) in enumerate(stretches):
            recorder.begin_eeg("amp", 250, [CHANNELS[i] for i in order])
            recorder.eeg(samples[:, order].astype(dtype), STAMPS + 10 * number)
            recorder.marker(1001 + 10 * number, "left")
    recording = read_recording(path)
    np.testing.assert_array_equal(recording.samples, np.tile(samples, (5, 1)))
    assert recording.stamps[::500].tolist() == [0, 10, 20, 30, 40]
    assert [marker.time for marker in recording.markers] == [1, 11, 21, 31, 41]


def test_a_restart_at_another_rate_is_a_stream_of_its_own(path):
    with Recorder(path) as recorder:
        for number, rate in enumerate((250, 500)):
            recorder.begin_eeg("amp", rate, CHANNELS)
            recorder.eeg(SAMPLES, 10 * number + np.arange(500) / rate)
    with pytest.raises(InputError, match="--stream"):
        read_recording(path)
    assert [read_recording(path, stream=f"amp#{number}").rate for number in (1, 2)] == [250, 500]


def test_nothing_is_overwritten_unasked(path):
    path.write_text("precious")
    with pytest.raises(InputError, match="--overwrite"):
        Recorder(path)
    assert path.read_text() == "precious"
    Recorder(path, overwrite=True).close()
    assert path.read_bytes().startswith(b"XDF:")
    for other, message in (
        (path.with_suffix(".edf"), r"ends in \.xdf"),
        (path.parent / "no/a.xdf", "folder"),
    ):
        with pytest.raises(InputError, match=message):
            Recorder(other)


RECORD_FOR_EVER = """
import itertools, sys, time
from bci_stream.recordings.recorder import Recorder
recorder = Recorder(sys.argv[1])
recorder.begin_eeg("amp", 100, ["C3"])
for n in itertools.count():
    recorder.eeg([[n]], [n / 100])
    print(n, flush=True)
    time.sleep(0.01)
"""


def test_a_kill_loses_at_most_the_last_second(path):
    with subprocess.Popen([sys.executable, "-c", RECORD_FOR_EVER, path], stdout=subprocess.PIPE) as process:
        try:
            assert any(int(line) == 170 for line in process.stdout)
        finally:
            process.kill()
        last = max(map(int, process.stdout), default=170)
    saved = read_recording(path).samples[:, 0]
    assert saved.tolist() == list(range(len(saved)))
    assert len(saved) >= last - 100
    assert len(pyxdf.load_xdf(path)[0][0]["time_series"]) == len(saved)


def test_a_full_disk_is_reported_once_and_keeps_what_fitted(path, monkeypatch):
    class SmallDisk(io.FileIO):
        def write(self, data):
            if self.tell() >= 9000:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data[: 9000 - self.tell()])

    monkeypatch.setattr(module, "FileIO", SmallDisk)
    errors = queue.Queue()
    with Recorder(path, on_error=errors.put) as recorder:
        recorder.begin_eeg("amp", 250, CHANNELS)
        recorder.eeg(SAMPLES, STAMPS)
        assert "No space left on device" in errors.get(timeout=30)
        recorder.eeg(SAMPLES, STAMPS + 2)
        recorder.marker(1003, "left")
    assert errors.empty()
    assert recorder.dropped == 1001
    saved = read_recording(path).samples
    assert len(saved) > 200
    np.testing.assert_array_equal(saved, SAMPLES[: len(saved)])


def test_a_stuck_disk_blocks_nobody_and_fills_no_memory(path, monkeypatch, caplog):
    released = threading.Event()

    class StuckDisk(io.FileIO):
        def write(self, data):
            released.wait()
            return super().write(data)

    monkeypatch.setattr(module, "FileIO", StuckDisk)
    monkeypatch.setattr(module, "_MAX_QUEUED_BYTES", 2**20)
    with Recorder(path) as recorder:
        recorder.begin_eeg("amp", 250, CHANNELS)
        tracemalloc.start()
        for number in range(1000):  # 16 MB
            recorder.eeg(SAMPLES, STAMPS + 2 * number)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        released.set()
    assert peak < 2 * 2**20
    assert len(read_recording(path).samples) + recorder.dropped == 500_000
    assert "too slow" in caplog.text
