"""Text recordings, however they were saved."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from recordings import writers
from recordings.writers import UNIX, signals, table

from bci_stream.errors import InputError
from bci_stream.recordings.read import read_recording

SESSION = writers.simulated(seconds=8)
TIMES, EEG = SESSION.times, signals(SESSION)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.csv"


def markers(recording):
    return [(round(time, 3), value) for time, value in recording.markers]


def held(*classes):
    return np.repeat(classes, len(TIMES) // len(classes))


@settings(max_examples=80)
@given(
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    above=st.sampled_from([[], [["Séance 3"], []], [["# exported"]], [["Subject", "7"], ["Run", "2"]]]),
    units=st.sampled_from([None, ["s", "µV", "µV", "µV", ""], ["-"] * 5]),
    below=st.sampled_from([[], [[""] * 5], [["Total", 1, 2, 3, 4]]]),
    order=st.permutations(range(5)),
    gaps=st.sets(st.tuples(st.integers(0, 3), st.integers(0, 2))),
)
def test_any_dialect_reads_the_same(
    tmp_path_factory, dialect, encoding, line_end, quoting, above, units, below, order, gaps
):
    samples = SESSION.samples[:60] * 10.25
    for place in gaps:
        samples[place] = np.nan
    rows = [["time", "C3", "Cz", "C4", "marker"], *[units] * bool(units)]
    for i, values in enumerate(np.c_[TIMES[:60], samples]):
        cells = [str(value).replace(".", dialect[1]).replace("nan", "") for value in values]
        rows.append([*cells, {25: "gauche é", 50: "right"}.get(i, "")])
    text = io.StringIO()
    writer = csv.writer(text, delimiter=dialect[0], quoting=quoting, lineterminator=line_end)
    writer.writerows([*above, *([row[i] for i in order] for row in rows), *below])
    path = tmp_path_factory.mktemp("dialect") / "a.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    recording = read_recording(path)
    np.testing.assert_array_equal(
        recording.samples[:, [recording.channels.index(name) for name in SESSION.channels]], samples
    )
    assert (recording.rate, markers(recording)) == (125, [(0.2, "gauche é"), (0.4, "right")])


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Time (ms)", TIMES * 1000),
        ("timestamp", TIMES * 1000),
        ("Timestamp", (TIMES + UNIX) * 1e6),
        ("Recording time", TIMES + 3),
        ("when", [f"31.01.2024 {'23:59:5' if t < 4 else '00:00:0'}{(t + 6) % 10:.3f}" for t in TIMES]),
        ("time", ["", "", *TIMES[2:-1], ""]),
    ],
)
def test_times_in_any_unit_give_the_rate(path, heading, cells):
    recording = read_recording(table(path, {heading: cells, **EEG}))
    assert (recording.rate, recording.channels) == (125, tuple(EEG))
    np.testing.assert_allclose(recording.stamps, TIMES, atol=1e-6)


@pytest.mark.parametrize("times", [{}, {"time": range(1000)}, {"time": (TIMES + UNIX).astype(int)}])
def test_a_rate_that_cannot_be_known_is_asked_for(path, times):
    with pytest.raises(InputError, match="--rate"):
        read_recording(table(path, {**times, **EEG}))
    np.testing.assert_allclose(read_recording(path, rate=125).stamps, TIMES)
    assert read_recording(table(path, {**times, **EEG}, above="# Sampling rate: 125 Hz\n")).rate == 125


def test_units_in_headings_are_applied_and_counters_dropped(path):
    columns = {"": range(1000), "C3 (mV)": EEG["C3"], "Cz_uV": EEG["Cz"], "Sample Index": range(1000)}
    recording = read_recording(table(path, columns), rate=125)
    assert recording.channels == ("C3", "Cz")
    np.testing.assert_array_equal(recording.samples, SESSION.samples[:, :2] * [1000, 1])


@pytest.mark.parametrize("heading", ["label", "y", "state", "MI class", ""])
def test_a_class_column_under_any_name_is_never_eeg(path, heading):
    table(path, {"time": TIMES, **EEG, heading: held(0, 1, 0, 2)}, headed=bool(heading))
    recording = read_recording(path)
    np.testing.assert_array_equal(recording.samples, SESSION.samples)
    assert markers(recording) == [(0, "0"), (2, "1"), (4, "0"), (6, "2")]


@pytest.mark.parametrize(
    "columns", [{"time": TIMES, "trial": held(1, 2, 3, 4)}, {"time": np.tile(TIMES[:250], 4)}]
)
def test_trials_of_one_class_in_a_row_are_told_apart(path, columns):
    recording = read_recording(
        table(path, {**columns, **EEG, "class": held("left", "left", "right", "left")})
    )
    assert markers(recording) == [(0, "left"), (2, "left"), (4, "right"), (6, "left")]


def test_trials_that_cannot_be_told_apart_are_warned_of(path, caplog):
    read_recording(table(path, {"time": TIMES, **EEG, "class": held("left", "right", "left", "right")}))
    assert not caplog.text
    read_recording(table(path, {"time": TIMES, **EEG, "class": held("left", "left", "right", "left")}))
    assert "count as one" in caplog.text


def test_openvibe_blocks_are_no_trials_and_its_events_may_coincide(path):
    events = [{31: "769", 32: "769", 500: "786:770"}.get(row, "") for row in range(1000)]
    table(path, {"Time:125Hz": TIMES, "Epoch": np.arange(1000) // 32, **EEG, "Event Id": events})
    assert markers(read_recording(path)) == [(0.248, "769"), (4, "786"), (4, "770")]


def test_of_two_marker_columns_the_one_with_cues_is_taken(path):
    table(path, {"time": TIMES, **EEG, "trigger": held(5, 6, 7, 8), "hand": held("", "left", "", "right")})
    assert markers(read_recording(path)) == [(2, "left"), (6, "right")]
    assert markers(read_recording(path, marker_column="trigger")) == [(0, "5"), (2, "6"), (4, "7"), (6, "8")]


@pytest.mark.parametrize(("channels", "sensors"), [(4, 8), (8, 13), (16, 13)])
def test_brainflow_boards_keep_only_their_eeg(path, channels, sensors):
    session = writers.simulated([""] * channels)
    np.testing.assert_array_equal(
        read_recording(writers.brainflow(path, session, sensors)).samples, session.samples
    )


@pytest.mark.parametrize("size", [10, 60, 120, 250])
def test_stamps_that_come_in_bursts_give_the_nominal_rate(path, size):
    burst, place = np.divmod(np.arange(1000), size)
    arrivals = burst * size / 124.8 + np.random.default_rng(0).uniform(0, 0.005, 100)[burst]
    assert read_recording(table(path, {"timestamp": UNIX + arrivals + place * 1e-5, **EEG})).rate == 125


@pytest.mark.parametrize("jump", [2, -200 / 256])
def test_rounded_stamps_with_a_jump_after_each_trial_give_the_nominal_rate(path, jump):
    rows = np.arange(1000)
    assert (
        read_recording(table(path, {"time": (rows / 256 + rows // 200 * jump).round(3), **EEG})).rate == 256
    )


def test_an_empty_electrode_is_kept_as_missing(path, caplog):
    recording = read_recording(table(path, {"time": TIMES, **EEG, "Cz": [""] * 1000}))
    assert np.isnan(recording.samples).all(axis=0).tolist() == [False, True, False]
    assert "1000 values are missing" in caplog.text


def test_joined_files_repeat_their_headings(path, caplog):
    path.write_text(table(path, {"time": TIMES, **EEG}).read_text() * 2)
    np.testing.assert_allclose(read_recording(path).stamps, np.arange(2000) / 125)
    assert "time starts again" in caplog.text


@pytest.mark.parametrize(
    ("line", "text", "message"),
    [
        (2, "0,#DIV/0!,1,2", "line 2, column C3: '#DIV/0!' is not a number"),
        (700, "5.584,1,about 2,3", "line 700, column Cz: 'about 2' is not a number"),
        (9, "0.056,1,2", "line 9: 3 values where there are 4 columns"),
        (9, "0.056,1,5,2,3", "line 9: 5 values where there are 4 columns"),
    ],
)
def test_a_faulty_line_is_named(path, line, text, message):
    lines = table(path, {"time": TIMES, **EEG}).read_text().splitlines()
    lines[line - 1] = text
    path.write_text("\n".join(lines))
    with pytest.raises(InputError, match=message):
        read_recording(path)


def test_tables_of_another_shape_are_refused(path):
    with pytest.raises(InputError, match="not in time order"):
        read_recording(table(path, {"time": TIMES[::-1], **EEG}))
    path.write_text(table(path, {"time": TIMES, **EEG}).read_text().replace(".", ","))
    with pytest.raises(InputError, match="4 headings for 8 columns"):
        read_recording(path, rate=125)
    np.savetxt(path, SESSION.samples.T, delimiter=",")
    with pytest.raises(InputError, match="Transpose"):
        read_recording(path, rate=125)
    with pytest.raises(InputError, match="table of events"):
        read_recording(table(path, {"onset": [1, 2], "duration": [4, 4]}))
