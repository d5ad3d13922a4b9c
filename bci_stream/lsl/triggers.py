"""Markers from a marker stream's samples, or from a stim channel beside the EEG."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bci_stream.dsp.arrays import Floats
from bci_stream.lsl.inlet import Inlet
from bci_stream.recordings.columns import is_marker_name
from bci_stream.recordings.recording import Marker
from bci_stream.recordings.text import decode_label

LONGEST_MARKER = 1000  # characters
BIOSEMI_CODE_BITS = 0xFFFF  # the bits above report the amplifier's own state


class Triggers:
    """Reads one channel of codes. Where it is sampled steadily, only a change to another code is a marker."""

    def __init__(self, channel: int, sampled: bool, mask: int | None = None) -> None:
        self._channel, self._sampled, self._mask = channel, sampled, mask
        self._last: Any = 0

    def __call__(self, samples: NDArray[Any], stamps: Floats) -> list[Marker]:
        if not len(stamps):
            return []
        values = samples[:, self._channel]
        if self._sampled:
            values = np.nan_to_num(values, posinf=0, neginf=0).round()
            values = values if self._mask is None else values % (self._mask + 1)
            onsets = (values != np.concatenate([[self._last], values[:-1]])) & (values != 0)
            self._last, values, stamps = values[-1], values[onsets], stamps[onsets]
        return [Marker(time, _text(value)) for time, value in zip(stamps.tolist(), values, strict=True)]


def marker_reader(inlet: Inlet) -> Triggers:
    channel = _stim_channel(inlet)
    return Triggers(channel or 0, inlet.stream.numeric and inlet.stream.rate > 0)


def stim_reader(inlet: Inlet) -> Triggers | None:
    """For an EEG stream that carries its own cues."""
    if (channel := _stim_channel(inlet)) is None:
        return None
    biosemi = inlet.labels[channel].lower() in ("status", "trig1")
    return Triggers(channel, True, BIOSEMI_CODE_BITS if biosemi else None)


def _stim_channel(inlet: Inlet) -> int | None:
    described = enumerate(zip(inlet.labels, inlet.types, strict=True))
    return next((index for index, words in described if any(map(is_marker_name, words))), None)


def _text(value: Any) -> str:
    return decode_label(value)[:LONGEST_MARKER] if isinstance(value, bytes) else str(value).removesuffix(".0")
