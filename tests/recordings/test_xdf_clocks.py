"""Wrong clocks and rates in files, laid out as LabRecorder and our own recorder write them."""

import json
import struct

import numpy as np
import pytest
from live import run
from recordings.writers import UNIX, table, xdf_chunk, xdf_file, xdf_header, xdf_samples

from bci_stream.recordings.read import read_recording
from bci_stream.recordings.recorder import Recorder

HZ, CHUNK, START = 100, 23, 1000.0
TIMES = np.arange(90 * HZ) / HZ
CUES = np.arange(4, 86, 7.31).round(2)
NOISE = np.random.default_rng(0).normal(size=(len(TIMES), 2)).astype("f4")


def right(t):
    return START + t


def shifted(seconds, after=-1.0):
    return lambda t: START + t + seconds * (t > after)


def drifting(share):
    return lambda t: START + t * (1 + share)


def recorded(path, eeg=right, markers=right, *, readings=True, kept=None, rate=HZ, marker_delay=0):
    """The recording, and by how many seconds each cue misses its sample."""
    rows = np.flatnonzero(kept(TIMES)) if kept else np.arange(len(TIMES))
    parts = np.split(rows, range(CHUNK, len(rows), CHUNK))
    chunks = [(TIMES[part[-1]], xdf_samples(1, eeg(TIMES[part]), NOISE[part], "<f4")) for part in parts]
    chunks += [(cue + marker_delay, xdf_samples(2, [markers(cue)], [b"left"])) for cue in CUES]
    for time in np.arange(2.5, 90, 5) if readings else ():
        chunks += [(time, xdf_chunk(4, struct.pack("<dd", START + time, 0), stream)) for stream in (1, 2)]
    headers = xdf_header(1, "amp", "EEG", rate, ("C3", "C4"), "float32"), xdf_header(2, "cues", "Markers")
    ordered = (chunk for _, chunk in sorted(chunks, key=lambda pair: pair[0]))
    recording = read_recording(xdf_file(path / "a.xdf", *headers, *ordered))
    wanted = recording.stamps[np.searchsorted(TIMES[rows], CUES - 1e-6)]
    return recording, np.array([marker.time for marker in recording.markers]) - wanted


@pytest.mark.parametrize("readings", [True, False])
def test_right_clocks_are_left_exactly_as_they_are(tmp_path, caplog, readings):
    recording, misses = recorded(tmp_path, readings=readings)
    np.testing.assert_allclose(recording.stamps, TIMES, atol=1e-9)
    assert np.abs(misses).max() < 1e-9 and not caplog.text


@pytest.mark.parametrize(
    "clock",
    [
        *(shifted(seconds) for seconds in (5, 3600, -300, UNIX)),
        *(shifted(seconds, 30.1) for seconds in (-1, 1, -100, 3600)),
        drifting(0.02),
        drifting(-0.02),
    ],
)
@pytest.mark.parametrize("markers_too", [False, True])
def test_a_wrong_eeg_clock_is_corrected(tmp_path, caplog, clock, markers_too):
    _, misses = recorded(tmp_path, clock, clock if markers_too else right)
    assert np.abs(misses).max() < CHUNK / HZ
    assert "'amp'" in caplog.text and "re-anchored" in caplog.text
    assert ("'cues'" in caplog.text) == markers_too


@pytest.mark.parametrize("markers", [right, shifted(3600)])
def test_markers_that_were_written_last_go_where_they_fit_the_eeg(tmp_path, markers):
    _, misses = recorded(tmp_path, shifted(3600), markers, marker_delay=100)
    assert np.abs(misses).max() < CHUNK / HZ


@pytest.mark.parametrize("readings", [True, False])
@pytest.mark.parametrize("clock", [shifted(5), shifted(-3600), shifted(3600, 30), shifted(-100, 30)])
def test_a_wrong_marker_clock_is_corrected(tmp_path, caplog, clock, readings):
    _, misses = recorded(tmp_path, markers=clock, readings=readings)
    assert np.abs(misses).max() < CHUNK / HZ and "clock of 'cues'" in caplog.text


@pytest.mark.parametrize(
    "clock",
    [shifted(-1, 30.1), shifted(-100, 30.1), lambda t: START + t - 0.5 * (t % 7.31 > 6) * (t % 7.31 < 6.1)],
)
def test_a_step_back_is_undone_exactly_even_without_readings(tmp_path, clock):
    recording, _ = recorded(tmp_path, clock, readings=False)
    np.testing.assert_allclose(recording.stamps, TIMES, atol=1e-6)
    columns = {"time": clock(TIMES), "C3": NOISE[:, 0], "C4": NOISE[:, 1]}
    np.testing.assert_allclose(read_recording(table(tmp_path / "a.csv", columns)).stamps, TIMES, atol=1e-6)


@pytest.mark.parametrize("clock", [right, shifted(-START, 28)])
def test_a_pause_is_kept_even_if_the_clock_starts_again(tmp_path, clock):
    recording, misses = recorded(tmp_path, clock, kept=lambda t: (t < 27) | (t > 31))
    assert np.diff(recording.stamps).max() == pytest.approx(4, abs=0.15) and np.abs(misses).max() < 0.15


@pytest.mark.parametrize("readings", [True, False])
def test_a_clock_just_behind_is_named_with_the_other_cause(tmp_path, caplog, readings):
    recorded(tmp_path, shifted(-2.5), readings=readings)
    assert "either" in caplog.text and "--marker-offset -2." in caplog.text


@pytest.mark.parametrize(("rate", "words"), [(128, "128 Hz: its stamps show 100 Hz"), (0, "taken as 100 Hz")])
def test_a_wrong_or_missing_rate_is_reported(tmp_path, caplog, rate, words):
    recorded(tmp_path, rate=rate)
    assert words in caplog.text and "--rate" in caplog.text


def test_inspect_gives_the_true_rate_and_the_share_lost(tmp_path):
    kept = np.random.default_rng(1).random(len(TIMES)) > 0.08
    path = table(tmp_path / "a.csv", {"time": TIMES[kept], "C3": NOISE[kept, 0], "C4": NOISE[kept, 1]})
    done = run("inspect", path, "--json")
    facts = json.loads(done.stdout)
    assert facts["rate"] == HZ and facts["lost_share"] == pytest.approx(1 - kept.mean(), abs=1e-3)
    assert f"has lost {facts['lost_share']:.1%}" in done.stderr


def own_recording(path, behind, leads):
    """What our recorder makes of EEG whose stamps are `behind`, and of cues that are sent `leads` early."""
    with Recorder(path := path / "own.xdf") as recorder:
        recorder.begin_eeg("amp", HZ, ("C3", "C4"))
        for rows in np.split(np.arange(len(TIMES)), 900):
            for cue, lead in zip(CUES, leads, strict=True):
                if TIMES[rows[0]] <= cue - lead < TIMES[rows[0]] + 0.0999:
                    recorder.marker(START + cue, "left")
            recorder.eeg(NOISE[rows], START + TIMES[rows] - behind)
    return read_recording(path)


def test_our_own_recording_reads_back_as_the_service_saw_it(tmp_path, caplog):
    recording = own_recording(tmp_path, 0, [0, 0, 0, 15, *[0] * (len(CUES) - 4)])  # as the API allows
    assert [marker.time for marker in recording.markers] == pytest.approx(CUES) and not caplog.text


def test_our_own_recording_keeps_the_doubt_about_a_late_stream(tmp_path, caplog):
    own_recording(tmp_path, 2.5, [0] * len(CUES))
    assert "'amp' arrives 2.5 s after its stamps" in caplog.text
