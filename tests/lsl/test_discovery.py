import os
import subprocess
import sys
from dataclasses import replace

import pytest
from live import unique

from bci_stream import InputError
from bci_stream.lsl.discovery import (
    OUTPUT_SOURCE,
    Stream,
    choose_eeg,
    choose_markers,
    choose_successor,
    discover,
    marker_choice,
)
from bci_stream.lsl.outlets import text_outlet


def eeg(name, host="lab", kind="EEG", rate=250.0):
    return Stream(name, kind, host, f"{name}-id", 8, rate, True)


def markers(name, source_id=""):
    return Stream(name, "Markers", "lab", source_id, 1, 0.0, False)


def test_the_only_eeg_stream_needs_no_name():
    assert choose_eeg([eeg("aux", kind="Accel", rate=100), markers("cues"), eeg("amp")], None).name == "amp"


def test_a_choice_between_streams_is_the_users():
    streams = [eeg("amp", "desk"), eeg("amp", "laptop")]
    with pytest.raises(InputError, match=r"2 EEG streams match: 'amp' on desk.*'amp' on laptop"):
        choose_eeg(streams, "amp")
    assert choose_eeg(streams, "amp@laptop").host == "laptop"
    with pytest.raises(InputError, match="2 marker streams match"):
        choose_markers([markers("a"), markers("b")], None, "amp")


def test_only_a_namesake_on_the_same_computer_succeeds_an_amplifier():
    own = replace(eeg("amp", "desk"), uid="1")
    restarted, renumbered = replace(own, uid="2"), replace(own, uid="3", source_id="new")
    elsewhere = replace(own, uid="4", host="laptop")  # some programs give everyone the same source id
    assert choose_successor([own, renumbered, elsewhere, restarted], own) == restarted
    assert choose_successor([elsewhere, renumbered], own) == renumbered
    with pytest.raises(InputError, match=r"'amp' on laptop \(source id amp-id\).*--eeg amp@laptop"):
        choose_successor([elsewhere], own)
    for streams, exact in (
        ([own, renumbered], False),
        ([renumbered], True),
    ):  # it has only stalled, or was named
        with pytest.raises(InputError, match="--eeg new"):
            choose_successor(streams, own, exact)


def test_markers_are_never_another_amplifiers_or_a_services_own():
    others = [eeg("amp"), eeg("other"), markers("other-markers"), markers("page", f"{OUTPUT_SOURCE}-1")]
    assert choose_markers(others, None, "amp") is None
    assert choose_markers([*others, markers("psychopy")], None, "amp").name == "psychopy"
    assert (
        choose_markers([*others, markers("psychopy"), markers("amp-markers")], None, "amp").name
        == "amp-markers"
    )


def test_staying_on_loopback_replaces_the_users_settings(tmp_path):
    """The user's settings here are loopback too, but in a session that hides our stream."""
    settings = tmp_path / "lsl.cfg"
    with open(os.environ["LSLAPICFG"]) as ours:
        settings.write_text(ours.read().replace("[lab]", "[lab]\nSessionID = elsewhere"))
    name = unique()
    outlet = text_outlet(name, "Test", OUTPUT_SOURCE)
    assert name in [stream.name for stream in discover(1.5)]

    def sees(preamble):
        code = f"from bci_stream.lsl import discovery, library; {preamble}; print(discovery.discover(1.5))"
        environment = os.environ | {"LSLAPICFG": str(settings)}
        return name in subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)

    assert sees("library.stay_on_loopback()") and not sees("pass")
    del outlet


def test_the_marker_streams_that_were_passed_over_are_named():
    streams = [eeg("amp"), markers("amp-markers"), markers("cues"), eeg("other"), markers("other-markers")]
    taken = choose_markers(streams, None, "amp")
    note = "Markers are taken from 'amp-markers', not from 'cues'. Choose another with --markers."
    assert marker_choice(streams, None, "amp", taken) == note
    assert marker_choice(streams, "amp-markers", "amp", taken) is None
    assert marker_choice(streams[:2], None, "amp", taken) is None
