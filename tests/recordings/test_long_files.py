"""A long file is read in parts. Here every file counts as long, and the parts are tiny."""

import copy
import gzip
import logging
import os
import pickle
import struct
import tempfile
import tracemalloc
from dataclasses import replace

import mne
import numpy as np
import pytest
import pyxdf
from recordings import writers
from recordings.writers import xdf_chunk, xdf_file, xdf_header, xdf_samples

from bci_stream import progress
from bci_stream.errors import InputError
from bci_stream.recordings.read import read_recording
from bci_stream.recordings.text import read_text
from bci_stream.sources.lazy import Samples, Stamps
from bci_stream.sources.pace import recording_pace
from bci_stream.sources.recording import Recording

SESSION = writers.simulated(seconds=6)
STAY_ON_DISK = ("a.edf", "a.bdf", "a.vhdr", "a.fif", "a.xdf")


def assert_same(lazy, whole, rng):
    for _ in range(20):
        rows = slice(*sorted(rng.integers(0, len(whole.stamps) + 9, 2).tolist()))
        columns = rng.permutation(len(whole.channels))[: rng.integers(1, 4)]
        np.testing.assert_array_equal(lazy.lazy_samples.read(rows, columns), whole.samples[rows][:, columns])
        np.testing.assert_array_equal(lazy.lazy_stamps[rows], whole.stamps[rows])
    assert (lazy.markers, lazy.channels, lazy.duration) == (whole.markers, whole.channels, whole.duration)
    np.testing.assert_array_equal(lazy.samples, whole.samples)


@pytest.mark.parametrize("name", writers.WRITERS)
def test_any_part_is_that_of_the_whole_file_however_it_is_cut_into_blocks(tmp_path, in_blocks, name):
    path, rng = writers.write(tmp_path, name, SESSION), np.random.default_rng(0)
    whole = read_recording(path)
    np.testing.assert_allclose(whole.samples, SESSION.samples, atol=1e-3)
    for size in rng.integers(20, 900, 3).tolist():
        in_blocks(size)
        assert_same(read_recording(path), whole, rng)


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a.vhdr", "a.fif"])
def test_parts_agree_with_mne(tmp_path, in_blocks, name):
    session = writers.simulated([f"E{number}" for number in range(24)], rate=1000, seconds=3)
    in_blocks(5000)  # its records are long enough for the other channels to be skipped
    path = writers.write(tmp_path, name, session)
    samples, raw = read_recording(path).lazy_samples, mne.io.read_raw(path, verbose="error")
    for start, stop, columns in [(0, 1, [0]), (999, 2001, [23, 21]), (1200, 1300, [2, 20]), (0, 3000, [5])]:
        expected = raw.get_data(columns, start, stop).T * 1e6
        np.testing.assert_allclose(samples.read(slice(start, stop), columns), expected, atol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_xdf_with_left_out_stamps_and_uneven_chunks_agrees_with_pyxdf(tmp_path, in_blocks, seed):
    rng = np.random.default_rng(seed)
    form, dtype = [("int16", "<i2"), ("float32", "<f4"), ("double64", "<f8")][seed % 3]
    chunks = [xdf_header(1, "amp", "EEG", 125, SESSION.channels, form), xdf_header(2, "cues", "Markers")]
    for rows in np.split(np.arange(len(SESSION.samples)), np.sort(rng.integers(0, 750, 25))):
        content = struct.pack("<BI", 4, len(rows))
        for row in rows:
            stamped = row == 0 or rng.random() < seed / 5
            content += struct.pack("<Bd", 8, 100 + row / 125) if stamped else b"\0"
            content += SESSION.samples[row].astype(dtype).tobytes()
        chunks += [xdf_chunk(3, content, 1), *(xdf_samples(2, [100 + n / 125], [b"x"]) for n in rows[:1])]
    path = xdf_file(tmp_path / "a.xdf", *chunks)
    (eeg, _), _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    whole = replace(read_recording(path), samples=eeg["time_series"], stamps=eeg["time_stamps"] - 100)
    in_blocks(int(rng.integers(20, 900)))
    (packed := tmp_path / "a.xdfz").write_bytes(gzip.compress(path.read_bytes()))
    assert_same(read_recording(path), whole, rng)
    assert_same(read_recording(packed), whole, rng)


@pytest.mark.parametrize("name", ["a.bdf", "a.fif", "a.xdf"])
def test_a_trigger_that_spans_blocks_counts_once(tmp_path, in_blocks, name):
    path = writers.write(tmp_path, name, SESSION.with_channel("STI 014", SESSION.pulses(40)))
    for size in (4, 100, 500):
        in_blocks(size)
        times, values = zip(*read_recording(path).markers, strict=True)
        assert list(zip(np.round(times, 6), values, strict=True)) == SESSION.markers


def test_gaps_between_edf_records_are_kept(tmp_path, in_blocks):
    path = writers.edf(tmp_path / "a.edf", SESSION, starts=[0, 1, 2, 7, 8, 9.5])
    whole = read_recording(path)
    in_blocks(77)
    lazy, times = read_recording(path), [-1, 2.5, 5, 9.2, 99]
    np.testing.assert_array_equal(lazy.lazy_stamps.reaching(times), np.searchsorted(whole.stamps, times))
    assert_same(lazy, whole, np.random.default_rng(0))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_text_does_not_depend_on_where_its_blocks_end(tmp_path, in_blocks, encoding, ending):
    lines = [f"µ{number}€,é" * (number % 3 + 1) for number in range(200)]
    (path := tmp_path / "a.txt").write_bytes(ending.join(lines).encode(encoding))
    for size in (1, 7, 64):
        in_blocks(size)
        assert read_text(path) == "\n".join(lines)


def test_the_loss_of_a_long_recording_is_that_of_all_its_blocks(in_blocks):
    stamps = np.delete(np.arange(20_000), np.arange(10_000, 20_000, 10)) / 250
    in_blocks(3000)
    pace = recording_pace(Stamps.of(stamps), 250)
    assert pace.rate == 250 and pace.lost == pytest.approx(0.05, abs=1e-3)


@pytest.mark.parametrize("name", STAY_ON_DISK)
def test_opening_and_one_pass_hold_only_a_fraction_of_the_samples(tmp_path, in_blocks, name):
    session = writers.simulated([f"E{number}" for number in range(128)], rate=250, seconds=40)
    path = writers.write(tmp_path, name, session)
    in_blocks(2**14)
    read_recording(path)  # imports what it needs
    tracemalloc.start()
    samples = read_recording(path).lazy_samples
    total = sum(samples[rows].sum() for rows in samples.blocks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == pytest.approx(session.samples.sum(), abs=1) and peak < session.samples.nbytes / 3


def test_a_recording_behaves_as_if_its_arrays_were_in_memory(tmp_path, in_blocks):
    in_blocks(100)
    path = writers.edf(tmp_path / "a.edf", SESSION)
    recording, copies = read_recording(path), [read_recording(path) for _ in range(3)]
    assert "unread" in repr(recording)
    saved, renamed = pickle.dumps(copies[0]), replace(copies[1], name="other")
    deep, shared = copy.deepcopy(copies[2]), recording.changed(name="shared")
    recording.samples[5] = 7
    recording.stamps[-1] = 99
    path.unlink()
    assert type(recording.samples) is np.ndarray and recording.samples is shared.samples
    assert (shared.lazy_samples.read(slice(5, 6), [1]) == 7).all() and shared.duration > 99
    for each in (pickle.loads(saved), renamed, deep):
        np.testing.assert_array_equal(each.samples, SESSION.samples)
    built = Recording("built", SESSION.samples, SESSION.times, 125.0, ("a", "b", "c"))
    assert built.samples is SESSION.samples and built.duration == pytest.approx(6)


@pytest.mark.parametrize("name", STAY_ON_DISK)
def test_a_file_that_changes_or_goes_is_never_read_wrongly(tmp_path, in_blocks, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    path = writers.write(tmp_path, name, SESSION)
    short = read_recording(name)
    in_blocks(100)
    lazy = read_recording(name)
    monkeypatch.chdir(tmp_path.parent)
    file = path.with_suffix(".eeg") if name == "a.vhdr" else path
    content, stat = file.read_bytes(), file.stat()
    with file.open("ab") as growing:
        growing.write(bytes(600))
    np.testing.assert_array_equal(lazy.lazy_samples[:], short.samples)
    for other in (content[:-900], content[::-1] * 2, content[:-900] + bytes(1500)):
        file.write_bytes(other)
        os.utime(file, ns=(stat.st_atime_ns, stat.st_mtime_ns))
        with pytest.raises(InputError, match="has changed since it was opened"):
            lazy.samples.sum()
    file.unlink()
    with pytest.raises(InputError, match="can no longer be read"):
        lazy.samples.sum()
    np.testing.assert_allclose(short.samples, SESSION.samples, atol=1e-3)


def test_long_text_says_when_there_is_no_room_for_it(tmp_path, in_blocks, monkeypatch):
    in_blocks(100)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    with pytest.raises(InputError, match="TMPDIR"):
        read_recording(writers.csv(tmp_path / "a.csv", SESSION))


def test_only_a_slow_read_shows_its_progress(caplog, monkeypatch):
    def read():
        Samples(9, 1, lambda start, stop, _: np.zeros((stop - start, 1)), "a.edf").whole()

    with caplog.at_level(logging.INFO, "bci_stream"):
        read()
        assert not caplog.messages
        monkeypatch.setattr(progress, "PATIENCE_SECONDS", 0)
        read()
    assert caplog.messages == ["Reading a.edf (0%)"]
