"""A recording as an `mne.io.Raw`, whose samples are evenly spaced."""

import re
from collections.abc import Iterator

import mne
import numpy as np

from bci_stream.sources import montage
from bci_stream.sources.recording import MARKED_BAD, Recording
from bci_stream.sources.timeline import Timeline

LOOK_SECONDS = 0.75  # of stamps after a marker, to place it among jittering samples
_OTHER_TYPES = re.compile("eog|ecg|emg")


def to_raw(recording: Recording) -> mne.io.RawArray:
    """See `Recording.to_raw`."""
    names = montage.name_channels(recording.channels)
    names = tuple(name or label for name, label in zip(names, recording.channels, strict=True))
    reasons = [recording.left_out.get(name, "") for name in names]
    types = [_type(name, reason) for name, reason in zip(names, reasons, strict=True)]
    info = mne.create_info(list(names), recording.rate, types, verbose="error")
    info["bads"] = [name for name, why in zip(info.ch_names, reasons, strict=True) if why == MARKED_BAD]
    info["description"] = recording.name
    volts = recording.samples * np.where(np.array(types) == "misc", 1, 1e-6)
    raw = mne.io.RawArray(volts.T, info, verbose="error")
    if notes := list(_annotations(recording)):
        raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)), emit_warning=False)
    return raw


def _type(name: str, reason: str) -> str:
    if other := _OTHER_TYPES.search(f"{reason} {name}".lower()):
        return other[0]
    return "eeg" if montage.is_eeg(name) and not reason.startswith("typed") else "misc"


def _annotations(recording: Recording) -> Iterator[tuple[float, float, str]]:
    """The onset, duration and text of each marker, bad span and loss of samples, timed by sample count."""
    rate, count = recording.rate, len(recording.stamps)
    timeline, latest = Timeline(rate, count), np.maximum.accumulate(recording.stamps)
    timeline.write(recording.stamps)

    def counted(time: float) -> float:
        after = min(int(np.searchsorted(latest, time)), count - 1)
        return timeline.onset(time, after, min(after + round(LOOK_SECONDS * rate), count)) / rate

    for time, value in recording.markers:
        yield counted(time), 0.0, value
    for start, end in recording.bad_spans:
        yield counted(start), max(counted(end) - counted(start), 0.0), "BAD_span"
    second, gaps = round(rate), set()
    for first in range(0, count - second, second):
        last = min(first + 3 * second, count)
        if timeline.lost(first, last):
            gaps.add(first + 1 + int(np.diff(recording.stamps[first:last]).argmax()))
    yield from ((sample / rate, 0.0, "BAD_lost_samples") for sample in gaps)
