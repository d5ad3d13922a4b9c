"""What every reader is given, and what it hands back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bci_stream.dsp.arrays import Floats
from bci_stream.recordings.recording import Marker

_MICROVOLTS_PER_UNIT = {"v": 1e6, "volt": 1e6, "mv": 1e3, "millivolt": 1e3, "nv": 1e-3, "nanovolt": 1e-3}


@dataclass(frozen=True)
class Options:
    """The user's answers to what a file leaves open; see `read_recording`."""

    rate: float | None = None
    events: Path | None = None
    marker_column: str | None = None
    stream: str | None = None


@dataclass
class Source:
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
