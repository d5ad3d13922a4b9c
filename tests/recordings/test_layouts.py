"""Channels and cues as other programs lay them out in files."""

import mne
import numpy as np
import pytest
from recordings import writers
from recordings.writers import UNIX, signals, table, xdf_file, xdf_header, xdf_samples

from bci_stream import InputError, Recording, calibrate, predict, read_recording
from bci_stream.options import Reading
from bci_stream.recordings.read import open_all, open_raw, open_recording
from bci_stream.sources.simulation import simulate

SESSION = writers.simulated()
TIMES, EEG = SESSION.times, signals(SESSION)
QUICK = {"folds": 0}


def values(recording):
    return [value for _, value in recording.markers]


def times(recording):
    return [time for time, _ in recording.markers]


def test_emotivs_table_has_three_channels_and_the_markers_values(tmp_path, caplog):
    def column(*cells):
        return [dict(zip((100, 200, 300), cells, strict=True)).get(row, "") for row in range(500)]

    columns = {
        "Timestamp": UNIX + TIMES,
        "EEG.Counter": np.arange(500) % 128,
        "EEG.Interpolated": [0] * 500,
        **{f"EEG.{name}": samples for name, samples in EEG.items()},
        "EEG.RawCq": 500 + np.arange(500) % 61,
        "EEG.Battery": [4] * 500,
        "MarkerIndex": column(1, 2, 3),
        "MarkerType": column(1, 1, 1),
        "MarkerValueInt": column(1, 1, 2),
        "EEG.MarkerHardware": [0] * 500,
        "CQ.C3": [4] * 500,
    }
    for reading in (Reading(), Reading(left="1", right="2")):
        recording = open_recording(table(tmp_path / "a.csv", columns), reading)
        assert (recording.channels, values(recording)) == (("EEG.C3", "EEG.Cz", "EEG.C4"), ["1", "1", "2"])
    assert "'MarkerValueInt', not from 'MarkerType'. Choose another with --marker-column" in caplog.text


@pytest.mark.parametrize("name", ["a.edf", "a.xdf", "a.csv", "a.vhdr"])
@pytest.mark.parametrize("given", ["C3 Cz C4", "C3 Cz C4 Marker", "Counter C3 Cz C4 Marker"])
def test_names_pass_over_an_unlabelled_counter_and_the_last_channel_gives_cues(tmp_path, name, given):
    samples = np.c_[np.arange(500) % 256, SESSION.samples, SESSION.pulses()]
    session = writers.Session(samples, [f"Ch{number}" for number in range(1, 6)], 125, [])
    path = writers.write(tmp_path, name, session)
    if name == "a.csv":
        table(path, signals(session), headed=False)
    recording = open_recording(path, Reading(rate=125, channel_names=tuple(given.split())))
    assert (list(recording.channels), values(recording)) == (SESSION.channels, ["769", "770", "770", "769"])
    np.testing.assert_allclose(recording.samples, SESSION.samples, atol=1e-4)


@pytest.mark.parametrize("name", ["a.edf", "a.xdf", "a.csv", "a.fif"])
def test_one_hot_channels_are_cues_and_no_signals(tmp_path, name):
    codes = SESSION.pulses(5)
    session = SESSION.with_channel("left", codes == 769).with_channel("right", codes == 770)
    recording = read_recording(writers.write(tmp_path, name, session))
    assert (list(recording.channels), values(recording)) == (
        SESSION.channels,
        ["left", "right", "right", "left"],
    )


def test_one_hot_columns_may_be_blank_while_off(tmp_path):
    lines = {
        hand: np.where(SESSION.pulses(5) == code, "1", "") for hand, code in (("left", 769), ("right", 770))
    }
    recording = read_recording(table(tmp_path / "a.csv", {"time": TIMES, **EEG, **lines}))
    assert values(recording) == ["left", "right", "right", "left"]


def stream_file(path, labels, rows, rate=0, kind="Markers", *more):
    eeg = xdf_header(1, "amp", "EEG", 125, SESSION.channels, "float32") + xdf_samples(
        1, TIMES, SESSION.samples, "<f4"
    )
    markers = xdf_header(2, "cues", kind, rate, labels, "double64") + xdf_samples(
        2, range(len(rows)), rows, "<f8"
    )
    return xdf_file(path, eeg, markers, *more)


def test_trial_numbers_beside_the_codes_are_no_cues(tmp_path, caplog):
    path = stream_file(tmp_path / "a.xdf", ["", ""], [[1, 2], [2, 1], [3, 1], [4, 2]])
    assert values(read_recording(path)) == ["2", "1", "1", "2"]
    assert "stream 'cues': taking cues from column '2', not from '1'" in caplog.text
    assert values(read_recording(path, marker_column="1")) == ["1", "2", "3", "4"]
    assert list(read_recording(path, marker_column="1").channels) == SESSION.channels


def test_of_two_marker_streams_the_one_with_cues_is_named(tmp_path, caplog):
    notes = xdf_header(3, "notes", "Markers") + xdf_samples(3, [0.5], [b"start"])
    path = stream_file(tmp_path / "a.xdf", [""], [[769], [769], [770]], 10, "Markers", notes)
    assert values(read_recording(path)) == ["769", "start", "769", "770"]
    assert "from the stream 'cues', not from 'notes'. Choose another with --stream" in caplog.text


def test_a_marker_stream_typed_as_eeg_can_be_named(tmp_path):
    path = stream_file(tmp_path / "a.xdf", [""], [[0], [1], [0], [2]], 125, "EEG")
    assert [value for value in values(read_recording(path, stream="amp,cues")) if value != "0"] == ["1", "2"]


@pytest.mark.parametrize(
    ("headings", "rows", "expected", "said"),
    [
        ("trial_type,response", ["LH,right", "RH,right"], ["LH", "RH"], "'trial_type', not from 'response'"),
        ("trial_type,seen", ["LH,right", "RH,right"], ["LH", "RH"], "'trial_type', not from 'seen'"),
        ("trial_type,side", ["go,left", "go,right"], ["left", "right"], "'side', not from 'trial_type'"),
        ("left,right", ["0,1", "1,0"], ["right", "left"], ""),
    ],
)
def test_a_table_of_events_says_which_column_was_taken(tmp_path, caplog, headings, rows, expected, said):
    (tmp_path / "cues.csv").write_text(f"onset,{headings}\n1,{rows[0]}\n2,{rows[1]}\n")
    assert (
        values(read_recording(writers.edf(tmp_path / "a.edf", SESSION), events=tmp_path / "cues.csv"))
        == expected
    )
    assert said in caplog.text


@pytest.mark.parametrize("kind", ["edf", "cropped", "undated"])
def test_mnes_own_table_of_annotations_is_placed_by_the_recordings_start(tmp_path, kind):
    if kind == "edf":
        path = writers.edf(tmp_path / "a.edf", SESSION)
        path.write_bytes(path.read_bytes().replace(b"00.00.00", b"23.59.58", 1))
    else:
        path = writers.fif(tmp_path / "a_raw.fif", SESSION, 1000, UNIX if kind == "cropped" else None)
    mne.io.read_raw(path, verbose="error").annotations.save(events := tmp_path / "cues.csv")
    assert times(read_recording(path, events=events)) == pytest.approx(
        [time for time, _ in SESSION.markers], abs=1e-3
    )
    events.write_text("onset,description\n2020-01-01 12:00:00,769\n2020-01-01 12:00:01,770\n")
    with pytest.raises(InputError, match="times of day"):
        read_recording(path, events=events)


def test_a_brainvision_marker_at_position_0_is_kept_and_is_no_sign_of_a_cut(tmp_path, caplog):
    path = writers.brainvision(tmp_path / "a.vhdr", SESSION)
    marked = path.with_suffix(".vmrk")
    marked.write_text(marked.read_text() + "Mk5=Marker,Impedance,0,1,0\nMk6=Comment,long,400,900,0\n")
    assert read_recording(path).markers[0] == (0, "Marker/Impedance")
    assert len(read_recording(path).markers) == 6 and "cut off" not in caplog.text


def test_an_eeglab_file_in_matlabs_7_3_format_opens(tmp_path):
    path = writers.eeglab_7_3(tmp_path / "a.set", SESSION)
    recording = read_recording(path)
    np.testing.assert_allclose(recording.samples, SESSION.samples, atol=1e-4)
    assert (list(recording.channels), values(recording)) == (SESSION.channels, ["769", "770", "770", "769"])


@pytest.mark.parametrize(
    ("name", "cue"),
    [
        ("Left.R04-00.csv", "left"),
        ("s1_imagineRight03.csv", "right"),
        ("left_hand/001.csv", "left"),
        ("Right/trial 7/eeg.csv", "right"),
        ("T2/1.csv", "T2"),
        ("left_vs_right.csv", None),
        ("left_foot_1.csv", None),
        ("left_handed_people/1.csv", None),
        ("copyright_T1_769.csv", None),
    ],
)
def test_a_file_of_one_trial_has_its_class_in_its_name(tmp_path, name, cue):
    (path := tmp_path / "study" / "x" / name).parent.mkdir(parents=True)
    assert read_recording(table(path, {"time": TIMES, **EEG})).markers == (((0, cue),) if cue else ())


@pytest.fixture(scope="module")
def person():
    return simulate(12, seed=3)


def test_files_of_one_trial_calibrate_and_are_predicted_with_one_warning(tmp_path, caplog, person):
    paths = []
    for number, (time, hand) in enumerate(person.markers):
        rows = person.samples[round(time * person.rate) :][: round(4.5 * person.rate)].round(2)
        columns = {
            "time": np.arange(len(rows)) / person.rate,
            **dict(zip(person.channels, rows.T, strict=True)),
        }
        paths.append(table(tmp_path / f"{hand[0].upper()}H_{number}.csv", columns))
    recordings = list(open_all(paths, Reading(left="LH", right="RH")))
    assert caplog.text.count("from the file's or folder's name") == 1
    model = calibrate(recordings, settings=QUICK, left="LH", right="RH")
    assert model.calibration.trials == (6, 6)
    assert [each.truth for each in predict(model, paths[:3])] == values(person)[:3]


def as_raw(person, types="eeg"):
    raw = mne.io.RawArray(
        person.samples.T * 1e-6, mne.create_info(list(person.channels), person.rate, types), verbose="error"
    )
    return raw.set_annotations(mne.Annotations(times(person), 0, values(person)))


def test_channels_marked_bad_or_typed_otherwise_are_left_out_and_named(tmp_path, person):
    raw = as_raw(person, ["emg" if name == "FC4" else "eeg" for name in person.channels])
    raw.info["bads"] = ["FC3"]
    raw.save(path := tmp_path / "a_raw.fif", verbose="error")
    assert (
        open_raw(raw, Reading()).left_out
        == read_recording(path).left_out
        == {"FC3": "marked bad", "FC4": "typed EMG"}
    )
    model = calibrate(path, settings=QUICK)
    assert {"FC3", "FC4", "C3"} & set(model.signal.channels) == {"C3"}
    assert "FC3 (marked bad), FC4 (typed EMG)" in " ".join(model.calibration.warnings)
    assert not open_raw(as_raw(person, "misc"), Reading()).left_out  # MNE's default type says nothing


@pytest.mark.parametrize("sidecar", ["sub-1_task-mi_run-1_channels.tsv", "sub-1_task-mi_channels.tsv"])
def test_a_bids_table_of_channels_gives_status_and_types(tmp_path, sidecar):
    path = writers.edf(
        tmp_path / "sub-1_task-mi_run-1_eeg.edf", SESSION.with_channel("DIN", SESSION.pulses(5))
    )
    rows = [
        "name\ttype\tunits\tstatus",
        "C3\tEEG\tµV\tbad",
        "Cz\tVEOG\tµV\tn/a",
        "C4\tEEG\tµV\tgood",
        "DIN\tTRIG\tn/a\tgood",
    ]
    (tmp_path / sidecar).write_text("\r\n".join(rows), "utf-8-sig")
    recording = read_recording(path)
    assert (recording.left_out, len(recording.markers)) == ({"C3": "marked bad", "Cz": "typed VEOG"}, 4)


def test_all_channels_means_those_with_other_labels_too(person):
    labels = ("C3", "C4", "C3a", "C3p", "Ch5", "HEOG")
    recording = Recording("a", person.samples[:, :6], person.stamps, person.rate, labels, person.markers)
    assert (
        calibrate(recording, "riemann", settings={**QUICK, "channels": "all"}).signal.channels == labels[:5]
    )
