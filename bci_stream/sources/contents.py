"""What a file's reader hands back, and how its trigger channels become markers."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.options import Reading
from bci_stream.sources import roles
from bci_stream.sources.codes import choose_column, column_markers
from bci_stream.sources.markers import normalise
from bci_stream.sources.recording import Marker

_SUMMARY_STIM = ("sti014", "sti101")  # in FIF, the sum of the single trigger lines
_MICROVOLTS_PER_UNIT = {"v": 1e6, "volt": 1e6, "mv": 1e3, "millivolt": 1e3, "nv": 1e-3, "nanovolt": 1e-3}


@dataclass
class Contents:
    """A file's content, on the file's own clock."""

    samples: Floats  # (samples, channels)
    channels: Sequence[str]
    rate: float
    stamps: Floats | None = None  # seconds; None for evenly spaced samples from 0
    markers: list[Marker] = field(default_factory=list)
    stim: Sequence[int] = ()  # the channels that the file declares to hold event codes
    only_signals: bool = False  # the reader has already taken out stim, time and counter channels


def microvolts_per(unit: str) -> float:
    """The factor that takes `unit` to µV; 1 for anything that is no voltage."""
    return _MICROVOLTS_PER_UNIT.get(unit.strip().lower().removesuffix("s"), 1.0)


def without_triggers(path: Path, contents: Contents, stamps: Floats, reading: Reading) -> Contents:
    """Turn a trigger channel into markers, and leave out every channel that is not a signal."""
    names = contents.channels
    stim = [i for i, name in enumerate(names) if i in contents.stim or roles.is_marker_name(name)]
    if reading.marker_column:
        used, markers = [roles.find_column(path, names, reading.marker_column)], []
    else:
        used = [i for i in stim if roles.plain(names[i]) in _SUMMARY_STIM] or stim
        used, markers = (
            [i for i in used if not reading.events and _steps(contents.samples[:, i])],
            contents.markers,
        )
    coded = {
        names[i] or str(i + 1): column_markers(contents.samples[:, i], stamps, contents.rate) for i in used
    }
    markers = _merged(markers, choose_column(path, coded), 1.5 / contents.rate)

    kept = [i for i, name in enumerate(names) if i not in stim + used and roles.is_signal_name(name)]
    if not kept:
        raise InputError(
            f"{path} has no signal channels, only {', '.join(names)}. Give the file with the EEG."
        )
    samples = contents.samples if len(kept) == len(names) else contents.samples[:, kept]
    return replace(contents, samples=samples, channels=[names[i] for i in kept], markers=markers)


def _steps(values: Floats) -> bool:
    """Whether a channel holds codes; an analogue trigger input changes with every sample."""
    return bool((values[1:] != values[:-1])[~np.isnan(values[1:])].sum() <= len(values) / 2)


def _merged(annotations: list[Marker], coded: list[Marker], tolerance: float) -> list[Marker]:
    """Join two sets of markers. An event that the file stores in both ways counts once."""
    known: dict[str, list[float]] = {}
    for time, value in annotations if coded else ():
        known.setdefault(normalise(value), []).append(time)
    return annotations + [
        marker
        for marker in coded
        if all(abs(marker.time - time) > tolerance for time in known.get(marker.value, ()))
    ]
