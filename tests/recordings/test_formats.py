"""What holds for every format: the same session reads back the same, and a bad file is named as such."""

import gzip

import mne
import numpy as np
import pytest
from recordings import writers

from bci_stream.errors import InputError
from bci_stream.recordings.formats import is_recording
from bci_stream.recordings.read import read_recording
from bci_stream.sources.markers import normalise

SESSION = writers.simulated()


def assert_markers(recording, expected, tolerance=1e-3):
    assert [normalise(marker.value) for marker in recording.markers] == [value for _, value in expected]
    assert [marker.time for marker in recording.markers] == pytest.approx(
        [time for time, _ in expected], abs=tolerance
    )


@pytest.mark.parametrize("name", writers.WRITERS)
def test_a_session_reads_back(tmp_path, caplog, name):
    recording = read_recording(writers.write(tmp_path, name, SESSION))
    np.testing.assert_allclose(recording.samples, SESSION.samples, atol=1e-4)
    np.testing.assert_allclose(recording.stamps, SESSION.times, atol=1e-6)
    assert recording.rate == SESSION.rate
    assert name in writers.UNLABELLED or list(recording.channels) == SESSION.channels
    assert_markers(recording, SESSION.markers)
    assert not [record for record in caplog.records if record.name.startswith("bci_stream")]


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a.gdf", "a.vhdr", "a.set"])
def test_mne_reads_the_same_from_what_the_tests_write(tmp_path, name):
    raw = mne.io.read_raw(writers.write(tmp_path, name, SESSION), verbose="ERROR")
    np.testing.assert_allclose(raw.get_data().T * 1e6, SESSION.samples, atol=1e-4)
    np.testing.assert_allclose(raw.annotations.onset, [time for time, _ in SESSION.markers], atol=1e-6)


@pytest.mark.parametrize(("unit", "factor"), [("uV", 1), ("µV", 1), ("mV", 1e3), ("", 1)])
def test_stated_units_become_microvolts(tmp_path, unit, factor):
    path = writers.edf(tmp_path / "a.edf", SESSION, unit)
    np.testing.assert_allclose(read_recording(path).samples, SESSION.samples * factor, atol=1e-6)


def test_a_discontinuous_edf_keeps_its_gap(tmp_path):
    recording = read_recording(writers.edf(tmp_path / "a.edf", SESSION, starts=[0, 1, 10, 11]))
    np.testing.assert_allclose(recording.stamps[:: SESSION.rate], [0, 1, 10, 11])
    assert_markers(recording, [(0.2, "769"), (1.2, "770"), (10.2, "770"), (11.2, "769")])


@pytest.mark.parametrize("name", ["a.fif", "a.fif.gz"])
def test_a_cropped_fif_counts_from_its_first_sample(tmp_path, name):
    for date in (None, writers.UNIX):
        path = writers.fif(tmp_path / f"{date}{name}", SESSION, first_sample=1000, date=date)
        assert_markers(read_recording(path), SESSION.markers)


@pytest.mark.parametrize(
    ("name", "channel"), [("a.edf", "Trigger"), ("a.bdf", "Status"), ("a.fif", "STI 014"), ("a.xdf", "TRG")]
)
def test_a_stim_channel_gives_cues_and_is_no_signal(tmp_path, name, channel):
    recording = read_recording(
        writers.write(tmp_path, name, SESSION.with_channel(channel, SESSION.pulses(5)))
    )
    assert list(recording.channels) == SESSION.channels
    assert_markers(recording, SESSION.markers)


def test_biosemi_status_bits_are_no_part_of_a_code(tmp_path):
    status = SESSION.pulses(5) % 768 + 0xFF00 + 0x100000 * (np.arange(len(SESSION.samples)) > 300)
    recording = read_recording(writers.edf(tmp_path / "a.bdf", SESSION.with_channel("Status", status)))
    assert_markers(recording, [(0.2, "1"), (1.2, "2"), (2.2, "2"), (3.2, "1")])


def test_a_cue_stored_as_annotation_and_pulse_counts_once(tmp_path):
    both = SESSION.with_channel("Trigger", SESSION.pulses(5))
    both.cues = SESSION.cues
    assert_markers(read_recording(writers.edf(tmp_path / "a.edf", both)), SESSION.markers)


@pytest.mark.parametrize("column", ["photo", "PHOTO", "4"])
def test_any_channel_can_be_named_as_the_cues(tmp_path, column):
    path = writers.edf(tmp_path / "a.edf", SESSION.with_channel("photo", SESSION.pulses(5)))
    recording = read_recording(path, marker_column=column)
    assert list(recording.channels) == SESSION.channels
    assert_markers(recording, SESSION.markers)
    with pytest.raises(InputError, match=r"no column or channel 'x'.*C3, Cz, C4, photo"):
        read_recording(path, marker_column="x")


@pytest.mark.parametrize("name", writers.WRITERS)
def test_missing_empty_and_wrong_files_each_get_their_message(tmp_path, name):
    path = tmp_path / name
    with pytest.raises(InputError, match="does not exist"):
        read_recording(path)
    path.mkdir()
    with pytest.raises(InputError, match="is a folder"):
        read_recording(path)
    path.rmdir()
    text = name in writers.TEXT
    for content, message in [
        (b"", "is empty"),
        (b"<html>404 Not Found</html>", "no rows of numbers" if text else "does not start like"),
        (bytes(range(256)) * 4, "binary data" if text else "does not start like"),
        (b"PK\x03\x04" + bytes(99), "workbook" if text else "does not start like"),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=message) as refusal:
            read_recording(path)
        assert name in str(refusal.value)


@pytest.mark.parametrize("name", [name for name in writers.WRITERS if name not in ("a.set", "a.gdf")])
def test_a_cut_off_file_is_read_as_far_as_it_goes(tmp_path, caplog, name):
    path = writers.write(tmp_path, name, SESSION)
    cut = path.with_suffix(".eeg") if name == "a.vhdr" else path
    content = cut.read_bytes()
    middle = len(content) * 2 // 3
    cut.write_bytes(content[: content.index(b"\n", middle) + 6 if name in writers.TEXT else middle])
    samples = read_recording(path).samples
    assert SESSION.rate <= len(samples) < len(SESSION.samples)
    np.testing.assert_allclose(samples, SESSION.samples[: len(samples)], atol=1e-4)
    assert "cut off" in caplog.text


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("a.edf", 100),
        ("a.edf", 1400),
        ("a.gdf", 300),
        ("a.gdf", 2500),
        ("a.set", 2000),
        ("a.fif", 60),
        ("a.xdf", 20),
    ],
)
def test_a_file_cut_beyond_use_says_so(tmp_path, name, size):
    path = writers.write(tmp_path, name, SESSION)
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(InputError, match="cut off"):
        read_recording(path)


def test_companion_files_are_found_or_named(tmp_path):
    header = writers.brainvision(tmp_path / "a.vhdr", SESSION)
    eeglab = writers.eeglab(tmp_path / "b.set", SESSION, fdt=True)
    for name in ("a.eeg", "a.vmrk", "b.fdt"):
        np.testing.assert_allclose(read_recording(tmp_path / name).samples, SESSION.samples, atol=1e-4)
    for path, companion in ((header, "a.eeg"), (eeglab, "b.fdt")):
        (tmp_path / companion).unlink()
        with pytest.raises(InputError, match=f"missing.*{companion}"):
            read_recording(path)
    with pytest.raises(InputError, match=r"Rename it to \.vhdr"):
        read_recording(header.rename(tmp_path / "b.VHDR"))
    with pytest.raises(InputError, match=r"needs its header, a\.vhdr"):
        read_recording(tmp_path / "a.vmrk")


def test_other_things_than_a_continuous_recording_are_refused(tmp_path):
    (tmp_path / "a.mat").write_text("MATLAB")
    with pytest.raises(InputError, match=r"not a known kind.*\.edf"):
        read_recording(tmp_path / "a.mat")
    with pytest.raises(InputError, match="125 Hz, not 250 Hz"):
        read_recording(writers.edf(tmp_path / "a.edf", SESSION), rate=250)
    with pytest.raises(InputError, match="--rate must be between"):
        read_recording(tmp_path / "a.edf", rate=float("nan"))


@pytest.mark.parametrize("name", [name for name in writers.WRITERS if name != "a.vhdr"])
def test_suffixes_may_be_capitals(tmp_path, name):
    path = writers.write(tmp_path, name, SESSION)
    assert read_recording(path.rename(path.with_suffix(path.suffix.upper()))).samples.shape == (500, 3)


def test_a_packed_xdf_opens_and_a_packing_bomb_does_not(tmp_path):
    packed = tmp_path / "a.xdf.gz"
    packed.write_bytes(gzip.compress(writers.xdf(tmp_path / "a.xdf", SESSION).read_bytes()))
    assert_markers(read_recording(packed), SESSION.markers)
    packed.write_bytes(gzip.compress(b"XDF:" + bytes(2**26), 6))
    with pytest.raises(InputError, match="unpacks to over"):
        read_recording(packed)


def test_recordings_are_told_from_their_companions(tmp_path):
    names = [
        "a.EDF",
        "b.xdf.gz",
        "c.csv",
        "a_events.tsv",
        "participants.tsv",
        "README.txt",
        "._a.edf",
        "d.eeg",
    ]
    assert [name for name in names if is_recording(tmp_path / name)] == names[:3]
