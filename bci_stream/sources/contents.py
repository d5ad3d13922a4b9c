"""What a file's reader hands back, and how its trigger channels become markers."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bci_stream.options import Reading
from bci_stream.sources.channels import Channels, Header
from bci_stream.sources.columns import choose_column, expected_cues
from bci_stream.sources.cues import ECHO_SECONDS
from bci_stream.sources.lazy import Samples, Stamps
from bci_stream.sources.markers import normalise
from bci_stream.sources.recording import Marker, Span
from bci_stream.sources.triggers import Triggers, spare_note

log = logging.getLogger(__name__)

_MICROVOLTS_PER_UNIT = {"v": 1e6, "volt": 1e6, "mv": 1e3, "millivolt": 1e3, "nv": 1e-3, "nanovolt": 1e-3}


@dataclass
class Contents:
    """A file's content, on the file's own clock."""

    samples: Samples
    channels: Sequence[str]
    rate: float
    stamps: Stamps | None = None  # None for evenly spaced samples from 0
    markers: list[Marker] = field(default_factory=list)
    types: Sequence[str] = ()  # of each channel, where the file declares them
    bads: Sequence[str] = ()  # the labels of the channels that it marks as bad
    began: float | None = None  # the first sample's time of day, in seconds, where the file states it
    markers_final: bool = False  # the reader has chosen the cues' column, so no channel is read for more
    bad_spans: Sequence[Span] = ()
    epoch: Span | None = None  # as in `Recording`

    @property
    def header(self) -> Header:
        return Header(self.channels, self.rate, self.types, self.bads)


def microvolts_per(unit: str) -> float:
    """The factor that takes `unit` to µV; 1 for anything that is no voltage."""
    return _MICROVOLTS_PER_UNIT.get(unit.strip().lower().removesuffix("s"), 1.0)


def all_markers(
    path: Path, contents: Contents, channels: Channels, stamps: Stamps, reading: Reading
) -> tuple[list[Marker], int | None]:
    """A file's own markers with those of its trigger channel, and the spare channel if that was the one."""
    if contents.markers_final:
        return contents.markers, None
    own, hand_of = [] if reading.marker_column else contents.markers, expected_cues(reading)
    columns = Triggers(contents.header, channels, hand_of, spare=not own).whole(contents.samples, stamps)
    if (taken := choose_column(path, columns, hand_of)) is None:
        return own, None
    if channels.spare:
        log.warning("%s: %s", path, spare_note(taken))
    return _merged(own, columns[taken]), channels.spare


def _merged(annotations: list[Marker], coded: list[Marker]) -> list[Marker]:
    """Join two sets of markers. An event that the file stores in both ways counts once."""
    known: dict[str, list[float]] = {}
    for time, value in annotations if coded else ():
        known.setdefault(normalise(value), []).append(time)
    return annotations + [
        marker
        for marker in coded
        if all(abs(marker.time - time) > ECHO_SECONDS for time in known.get(normalise(marker.value), ()))
    ]
