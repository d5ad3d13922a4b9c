"""Publishing streams."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from bci_stream.errors import InputError
from bci_stream.lsl.discovery import MARKERS_SUFFIX
from bci_stream.lsl.library import pylsl

OWN_SOURCE = "bci-stream:"  # begins the source id of a replay or a simulated amplifier


def eeg_outlet(
    name: str,
    labels: Sequence[str],
    rate: float,
    speed: float = 1.0,
    kind: str = "float32",
    source: str = OWN_SOURCE,
    types: Sequence[str] = (),
) -> Any:
    """A pylsl outlet for samples in µV. `speed` tells our own inlets that its time runs faster than life."""
    info = _info(name, "EEG", len(labels), rate, kind, source + name)
    channels = info.desc().append_child("channels")
    for label, channel_type in zip_longest(labels, types):
        channel = channels.append_child("channel").append_child_value("label", label)
        channel.append_child_value("unit", "microvolts")
        if channel_type:
            channel.append_child_value("type", channel_type)
    info.desc().append_child_value("replay_speed", repr(speed))
    return pylsl().StreamOutlet(info)


def marker_outlet(eeg_name: str) -> Any:
    """A pylsl outlet for the markers that belong to an EEG stream."""
    name = eeg_name + MARKERS_SUFFIX
    return text_outlet(name, "Markers", OWN_SOURCE + name)


def text_outlet(name: str, stream_type: str, source_id: str) -> Any:
    """A pylsl outlet for one string at a time."""
    return pylsl().StreamOutlet(_info(name, stream_type, 1, 0.0, "string", source_id))


def _info(name: str, *details: Any) -> Any:
    if not name.strip():
        raise InputError("A stream needs a name. Give one with --name.")
    return pylsl().StreamInfo(name, *details)
