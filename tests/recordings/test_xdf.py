import numpy as np
import pytest
from recordings import writers
from recordings.writers import UNIX, xdf, xdf_file, xdf_header, xdf_samples

from bci_stream.errors import InputError
from bci_stream.recordings.read import read_recording

SESSION = writers.simulated()
CUE_TIMES = [time for time, _ in SESSION.markers]


def eeg(stream, name, start, samples, labels=("C3", "C4"), rate=125):
    stamps = start + np.arange(len(samples)) / 125
    return xdf_header(stream, name, "EEG", rate, labels, "float32") + xdf_samples(
        stream, stamps, samples, "<f4"
    )


def times(recording):
    return [marker.time for marker in recording.markers]


def values(recording):
    return [marker.value for marker in recording.markers]


def test_clock_offsets_bring_markers_onto_the_eeg_clock(tmp_path):
    path = xdf(tmp_path / "a.xdf", SESSION, marker_clock=lambda t: t + 7, offset=93.0)
    assert times(read_recording(path)) == pytest.approx(CUE_TIMES, abs=1e-4)


@pytest.mark.parametrize("per_second", [1, 1000])
@pytest.mark.parametrize("which", ["eeg_clock", "marker_clock"])
def test_a_stream_in_unix_time_is_anchored_by_arrival(tmp_path, caplog, which, per_second):
    path = xdf(tmp_path / "a.xdf", SESSION, **{which: lambda t: (t + UNIX) * per_second})
    assert times(read_recording(path)) == pytest.approx(CUE_TIMES, abs=0.08)  # one chunk
    assert "Unix time" in caplog.text


def test_jitter_is_kept(tmp_path):
    jitter = np.random.default_rng(0).uniform(0, 0.02, 500)
    recording = read_recording(xdf(tmp_path / "a.xdf", SESSION, eeg_clock=lambda t: t + jitter + 100))
    np.testing.assert_allclose(recording.stamps, SESSION.times + jitter - jitter[0], atol=1e-9)


def test_a_cut_anywhere_gives_whole_samples_or_a_message(tmp_path):
    path = xdf(tmp_path / "a.xdf", SESSION)
    content, lengths = path.read_bytes(), []
    for size in range(5, 1900, 23):
        path.write_bytes(content[:size])
        try:
            samples = read_recording(path).samples
        except InputError as error:
            assert "cut off" in str(error) or "no EEG samples" in str(error)
            samples = np.empty((0, 3))
        np.testing.assert_array_equal(samples, SESSION.samples[: len(samples)])
        lengths.append(len(samples))
    assert lengths == sorted(lengths)
    assert lengths[-1] > 30


def test_reading_goes_on_after_damage(tmp_path, caplog):
    path = xdf(tmp_path / "a.xdf", SESSION)
    content = bytearray(path.read_bytes())
    place = content.index(writers.BOUNDARY, len(content) // 2) + 16
    content[place : place + 40] = b"\xff" * 40
    path.write_bytes(content)
    recording = read_recording(path)
    assert len(recording.samples) == 490
    np.testing.assert_array_equal(
        recording.samples, SESSION.samples[(recording.stamps * 125).round().astype(int)]
    )
    assert "damaged" in caplog.text


def test_empty_streams_are_passed_over_and_named(tmp_path):
    silent = xdf_header(3, "silent", "EEG", 250, ["a"], "float32")
    assert read_recording(xdf(tmp_path / "a.xdf", SESSION, silent)).samples.shape == (500, 3)
    with pytest.raises(InputError, match="'silent' is empty"):
        read_recording(tmp_path / "a.xdf", stream="silent")
    with pytest.raises(InputError, match=r"no EEG samples.*'silent' \(EEG, 1 ch, 250 Hz, 0 samples\)"):
        read_recording(xdf_file(tmp_path / "b.xdf", silent))


def test_one_of_two_amplifiers_must_be_chosen(tmp_path):
    path = xdf(tmp_path / "a.xdf", SESSION, eeg(3, "other", 100, np.ones((50, 2))))
    with pytest.raises(InputError, match=r"several streams.*'amp'.*'other'.*--stream"):
        read_recording(path)
    chosen = read_recording(path, stream="Other")
    assert (chosen.channels, len(chosen.markers)) == (("C3", "C4"), 4)
    with pytest.raises(InputError, match="no stream 'third'"):
        read_recording(path, stream="third")


def test_one_of_two_cue_streams_must_be_chosen(tmp_path):
    path = xdf(
        tmp_path / "a.xdf", SESSION, xdf_header(3, "game", "Markers"), xdf_samples(3, [101], [b"left"])
    )
    with pytest.raises(InputError, match="cues in several streams: cues, game"):
        read_recording(path)
    assert values(read_recording(path, stream="amp,game")) == ["left"]


def test_streams_of_one_name_that_ran_at_once_stay_apart(tmp_path):
    path = xdf_file(
        tmp_path / "a.xdf", eeg(1, "amp", 0, np.ones((250, 2))), eeg(2, "amp", 0, np.zeros((250, 2)))
    )
    with pytest.raises(InputError, match=r"'amp#1'.*'amp#2'"):
        read_recording(path)
    assert not read_recording(path, stream="amp#2").samples.any()


@pytest.mark.parametrize("start", [10, 1.98])  # after a pause, or within the stamps' jitter
def test_a_restarted_stream_is_joined_by_channel_name(tmp_path, start):
    first = eeg(1, "amp", 0, np.tile([1, 2, 3], (250, 1)), ("C3", "Cz", "C4"))
    second = eeg(2, "amp", start, np.tile([3, 1, 2], (250, 1)), ("C4", "C3", "Cz"))
    recording = read_recording(xdf_file(tmp_path / "a.xdf", first, second))
    np.testing.assert_array_equal(recording.samples, np.tile([1, 2, 3], (500, 1)))
    assert recording.stamps[250] == pytest.approx(start)


@pytest.mark.parametrize(
    ("value_format", "dtype", "rows", "expected"),
    [
        ("int32", "<i4", [[769], [0]], ["769", "0"]),
        ("float32", "<f4", [[2.0], [2.5]], ["2", "2.5"]),
        ("string", None, [b"2.000", "l\xe4ft".encode("cp1252")], ["2.000", "läft"]),
    ],
)
def test_markers_of_any_type_become_text(tmp_path, value_format, dtype, rows, expected):
    markers = xdf_header(2, "cues", "Markers", value_format=value_format) + xdf_samples(
        2, [0, 1], rows, dtype
    )
    path = xdf_file(tmp_path / "a.xdf", eeg(1, "amp", 0, np.ones((250, 2))), markers)
    assert values(read_recording(path)) == expected


def test_a_missing_rate_is_measured_or_given(tmp_path):
    path = xdf_file(tmp_path / "a.xdf", eeg(1, "amp", 0, np.ones((250, 2)), rate=0))
    assert (read_recording(path).rate, read_recording(path, rate=128).rate) == (125, 128)
