import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_stream.errors import InputError
from bci_stream.sources.markers import USUAL, MarkerMap, choose_markers, normalise


@pytest.mark.parametrize(
    "value",
    [
        2,
        2.0,
        np.int8(2),
        np.float32(2),
        b"2",
        "2.000",
        " 02 ",
        "+2",
        "２",
        "2.0e+00",
        "S  2",
        "Stimulus/S  2",
    ],
)
def test_every_spelling_of_a_number_is_one_marker(value):
    assert normalise(value) == "2"


def test_different_markers_stay_different():
    values = ["2", "20", "2.5", "-2", "R  2", "Response/R  2", "s2x", "9007199254740993", "9007199254740992"]
    assert len(set(map(normalise, values))) == len(values)


def test_bytes_that_are_not_utf8_are_windows_text():
    assert normalise("Fuß".encode("cp1252")) == normalise("Fuß".encode()) == "fuß"


@given(st.text() | st.binary() | st.floats() | st.integers() | st.text("stimulus/S 0129.e+-"))
def test_a_saved_marker_still_matches(value):
    assert normalise(normalise(value)) == normalise(value)


@pytest.mark.parametrize(
    ("found", "left", "right"),
    [
        (["T0", "T1", "T2"], "t1", "t2"),
        ([768, 769.0, "770", 771], "769", "770"),
        (["LeftHand", "RightHand", "left foot", "left_hand_end"], "lefthand", "righthand"),
        (["Comment/Imagine left", "Comment/Imagine right", "bright"], "imagine left", "imagine right"),
        (["left", "right", "769", "770"], "left", "right"),
    ],
)
def test_usual_cues_are_recognised(found, left, right):
    assert choose_markers(found) == MarkerMap((left,), (right,))


def test_markers_can_be_asked_for():
    chosen = choose_markers(["Stimulus/S  1", "2.000", 3, "a,b"], "1, 3", ["S 2", "a,b"])
    assert [chosen.label(value) for value in (1, 2, "3.0", "A,B", 4)] == [
        "left",
        "right",
        "left",
        "right",
        None,
    ]


@pytest.mark.parametrize(
    ("found", "asked", "message"),
    [
        ([], (), "no markers.*--events"),
        ([2, 2, 3], (), r"--left and --right.*'2' \(2×\), '3' \(1×\)"),
        (["T0", "T1"], (), "Only one class has cues: the left hand"),
        (["left cue", "left go", "right cue"], (), "Several markers name the same hand"),
        ([2, 3], (2,), "Give both"),
        ([2, 3], (2, "2.0"), "both name '2'"),
        ([2, 3], (2, 4), "No marker is '4'. Give --right"),
    ],
)
def test_unclear_cues_are_refused(found, asked, message):
    with pytest.raises(InputError, match=message):
        choose_markers(found, *asked)


def test_the_usual_markers_need_no_list():
    values = ("LEFT", b"T2", 769.0, "rest", "left/right", "decision left")
    assert [USUAL.label(value) for value in values] == ["left", "right", "left", None, None, None]
