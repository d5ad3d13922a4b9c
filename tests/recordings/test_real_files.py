"""Files from real amplifiers and programs, against MNE, pyxdf and NumPy."""

import mne
import numpy as np
import pytest
import pyxdf
from recordings import writers

from bci_stream.calibration.calibrate import calibrate
from bci_stream.engine.predict import predict
from bci_stream.recordings.read import read_recording


@pytest.mark.parametrize(
    "name",
    [
        "physionet/S007R04.edf",
        "formats/chtypes_edf.edf",
        "formats/subsecond_starttime.edf",
        "formats/test_utf8_annotations.edf",
        "formats/test_1ch.gdf",
        "formats/test_NO.vhdr",
        "formats/test_raw_2021.set",
    ],
)
def test_samples_and_annotations_agree_with_mne(data, name):
    recording, raw = read_recording(data / name), mne.io.read_raw(data / name, verbose="ERROR")
    assert (list(recording.channels), recording.rate) == (raw.ch_names, raw.info["sfreq"])
    np.testing.assert_allclose(recording.samples, raw.get_data().T * 1e6, rtol=1e-9, atol=1e-6)
    ours = sorted((round(time, 4), value) for time, value in recording.markers)
    assert ours == sorted(zip(raw.annotations.onset.round(4), raw.annotations.description, strict=True))


def test_a_biosemi_status_channel_agrees_with_mne(data):
    path = data / "formats/test_bdf_stim_channel.bdf"
    recording, raw = read_recording(path), mne.io.read_raw(path, verbose="ERROR")
    np.testing.assert_allclose(recording.samples, raw.get_data("eeg").T * 1e6, rtol=1e-9)
    events = mne.find_events(raw, shortest_event=1, verbose="ERROR")
    ours = [[round(time * recording.rate), int(value)] for time, value in recording.markers]
    assert ours == events[:, [0, 2]].tolist()


@pytest.mark.parametrize(
    "name", ["formats/minimal.xdf", "formats/clock_resets.xdf", "openbci/rec01.xdf", "openbci/rec02.xdf"]
)
def test_xdf_agrees_with_pyxdf(data, name):
    recording = read_recording(data / name)
    streams, _ = pyxdf.load_xdf(data / name, dejitter_timestamps=False)
    eeg, markers = sorted(streams, key=lambda stream: stream["info"]["channel_format"] == ["string"])
    start = eeg["time_stamps"][0]
    np.testing.assert_array_equal(recording.samples, eeg["time_series"])
    np.testing.assert_allclose(recording.stamps, eeg["time_stamps"] - start, atol=1e-9)
    np.testing.assert_allclose([time for time, _ in recording.markers], markers["time_stamps"] - start)
    assert [value for _, value in recording.markers] == [value for (value,) in markers["time_series"]]


def test_empty_xdf_streams_are_passed_over(data):
    recording = read_recording(data / "formats/empty_streams.xdf")
    assert recording.samples[:, 0].tolist() == list(range(10))


@pytest.mark.parametrize(
    ("name", "above", "channels", "rate"),
    [("openbci_gui_old.txt", 6, 8, 250), ("openbci_gui_v6.txt", 5, 8, 250), ("muselsl.csv", 1, 5, 256)],
)
def test_text_agrees_with_numpy(data, name, above, channels, rate):
    path = data / "formats" / name
    recording = read_recording(path)
    expected = np.loadtxt(path, delimiter=",", skiprows=above, usecols=range(1, 1 + channels))
    np.testing.assert_array_equal(recording.samples, expected)
    assert recording.rate == rate
    assert recording.duration == pytest.approx(len(expected) / rate, rel=0.01)


@pytest.fixture(scope="module")
def run(data):
    """A model, a run's decisions from its EDF, and that run's eight channels for export."""
    channels = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CPz", "CP4"]
    model = calibrate(
        data / "physionet/S007R04.edf", "csp", channels=channels, left="T1", right="T2", settings={"folds": 0}
    )
    model = model.model_copy(update={"channel_names": tuple(channels), "left": (), "right": ()})
    raw = mne.io.read_raw(data / "physionet/S007R12.edf", verbose="ERROR")
    picks = [name.capitalize().ljust(4, ".") for name in channels]
    events, _ = mne.events_from_annotations(raw, {"T1": 769, "T2": 770}, verbose="ERROR")
    session = writers.Session(
        (raw.get_data(picks).T * 1e6).round(), channels, 160, events[:, [0, 2]].tolist()
    )
    return model, predict(model, data / "physionet/S007R12.edf"), session


@pytest.mark.parametrize("name", writers.WRITERS)
def test_a_run_gives_the_same_decisions_in_every_format(run, tmp_path, name):
    model, expected, session = run
    found = predict(model, writers.write(tmp_path, name, session))
    assert len(expected) == 15
    assert {each.decision.label for each in expected} == {"left", "right"}
    assert [(each.truth, each.decision.label) for each in found] == [
        (each.truth, each.decision.label) for each in expected
    ]
    assert [each.decision.probabilities.right for each in found] == pytest.approx(
        [each.decision.probabilities.right for each in expected], abs=1e-4
    )
