import numpy as np
import pytest

from bci_stream import InputError
from bci_stream.options import Reading
from bci_stream.sources.channels import LOOK_SAMPLES, Header, assign_channels
from bci_stream.sources.columns import expected_cues
from bci_stream.sources.live import LiveReading
from bci_stream.sources.marker_streams import MarkerStream
from bci_stream.sources.montage import name_channels

NOISE = np.random.default_rng(0).standard_normal((400, 4))


@pytest.mark.parametrize(
    ("labels", "given", "expected"),
    [
        ("Counter,Ch1,Ch2,Ch3", "C3,C4", ",C3,C4,"),
        ("Counter,Ch1,Ch2,Ch3", ",C3,C4", ",C3,C4,"),  # as the page asked for before names passed over
        ("Counter,Ch1,Ch2,Ch3", "Counter,C3,C4", ",C3,C4,"),
        ("Counter,Ch1,Ch2,Ch3", "skip,C3,C4", ",C3,C4,"),
        ("Counter,Ch1,Ch2,Ch3", "C3a,C4", ",C3a,C4,"),
        ("Ch1,AccX,Trigger,Ch2", "C3,C4", "C3,,,C4"),
        ("A1,A2,A3,A4", "C3,C4", "C3,C4,,"),
        ("EMG1,EMG2,EMG3,EMG4", "C3,C4", "C3,C4,,"),
        (",,,", "C3,,C4", "C3,,C4,"),
        ("Index,,,", "", ",Ch1,Ch2,Ch3"),
    ],
)
def test_where_names_land(labels, given, expected):
    names = tuple(given.split(",")) if given else ()
    channels = assign_channels(Header(labels.split(",")), NOISE, Reading(channel_names=names))
    assert channels.names == tuple(expected.split(","))


def test_an_electrodes_name_never_lands_on_a_counter():
    with pytest.raises(InputError, match="3 names, but the source has only 2 channels beside its counters"):
        name_channels(["Counter", "", ""], ["C3", "Cz", "C4"])


@pytest.mark.parametrize("scale", [1e-6, 1, 1e4])
def test_eeg_in_any_unit_is_never_taken_for_a_counter_or_codes(scale):
    channels = assign_channels(Header([""] * 4, 250), NOISE.cumsum(axis=0) * scale, Reading())
    assert (channels.names, channels.spare) == (("Ch1", "Ch2", "Ch3", "Ch4"), None)


def test_a_last_electrode_that_wakes_up_gives_no_markers():
    samples, live = NOISE * 3, LiveReading(Reading())
    samples[: 2 * LOOK_SAMPLES, -1] = 0
    live.connect(Header([""] * 4, 250))
    chunks = [live.look(samples[at : at + 10], np.arange(at, at + 10) / 250) for at in range(0, 400, 10)]
    assert [marker for chunk in chunks if chunk for marker in live.triggers(*chunk)] == []
    assert live.channels.names[-1] == "Ch4"


@pytest.mark.parametrize("size", [1, 7, 400])
def test_a_code_that_a_steady_stream_holds_through_a_dropout_is_one_marker(size):
    codes = np.repeat([0, 769, 0, 769], 100)[:, None].astype(float)
    stamps = np.arange(400) / 100 + 2.0 * (np.arange(400) > 150)
    stream = MarkerStream(Header([""], 100), expected_cues(Reading()))
    found = [stream(codes[at : at + size], stamps[at : at + size]) for at in range(0, 400, size)]
    assert [marker for markers in found for marker in markers] == [(1, "769"), (5, "769")]


def test_a_hand_that_is_repeated_for_each_phase_of_a_trial_is_one_cue():
    rows = [["fixation", "left"], ["cue", "left"], ["trial_end", "left"], ["cue", "right"]]
    stream = MarkerStream(Header(["", ""]), expected_cues(Reading()))
    markers = stream(np.array(rows, object), np.arange(4.0))
    assert markers == [(0, "fixation"), (1, "left"), (2, "trial_end"), (3, "right")]


def test_a_column_that_no_stream_has_is_reported():
    live = LiveReading(Reading(marker_column="side"))
    live.connect(Header(["C3", "C4"], 250))
    assert "No stream has a column 'side'" in live.notes[0]
    live.connect_markers(("cues", Header(["trial", "side"])))
    assert not live.notes
