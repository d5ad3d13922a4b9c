"""Markers from a marker stream's samples, or from a stim channel beside the EEG."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bci_stream.dsp.arrays import Floats
from bci_stream.sources.markers import decode_label
from bci_stream.sources.recording import Marker
from bci_stream.sources.roles import is_marker_name

LONGEST_MARKER = 1000  # characters
BIOSEMI_CODE_BITS = 0xFFFF  # the bits above report the amplifier's own state


class Triggers:
    """Turns one channel of codes into markers.

    A channel that is `sampled` at a steady rate repeats its code, so only a change to another code counts.
    """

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


def marker_reader(labels: Sequence[str], types: Sequence[str], sampled: bool) -> Triggers:
    """The reader of a marker stream. `sampled` says that it sends numbers at a steady rate."""
    return Triggers(_stim_channel(labels, types) or 0, sampled)


def stim_reader(labels: Sequence[str], types: Sequence[str]) -> Triggers | None:
    """The reader of the trigger channel inside an EEG stream, or None if the stream has no such channel."""
    if (channel := _stim_channel(labels, types)) is None:
        return None
    biosemi = labels[channel].lower() in ("status", "trig1")
    return Triggers(channel, True, BIOSEMI_CODE_BITS if biosemi else None)


def _stim_channel(labels: Sequence[str], types: Sequence[str]) -> int | None:
    described = enumerate(zip(labels, types, strict=True))
    return next((index for index, words in described if any(map(is_marker_name, words))), None)


def _text(value: Any) -> str:
    return decode_label(value)[:LONGEST_MARKER] if isinstance(value, bytes) else str(value).removesuffix(".0")
