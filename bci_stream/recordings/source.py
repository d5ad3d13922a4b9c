"""What every reader is given, and what it hands back."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from bci_stream.dsp.arrays import Floats
from bci_stream.recordings.recording import Marker

_MICROVOLTS_PER_UNIT = {"v": 1e6, "volt": 1e6, "mv": 1e3, "millivolt": 1e3, "nv": 1e-3, "nanovolt": 1e-3}


@dataclass(frozen=True)
class Options:
    """The user's answers to what a file leaves open; see `read_recording`."""

    rate: float | None = None
    marker_column: str | None = None
    streams: tuple[str, ...] = ()


@dataclass
class Source:
    """A file's content, with stim, time and counter channels still among the signals."""

    samples: Floats  # (samples, channels)
    channels: Sequence[str]
    rate: float
    stamps: Floats | None = None  # seconds on any clock; None for evenly spaced samples from 0
    markers: list[Marker] = field(default_factory=list)  # on the same clock
    stim: Sequence[int] = ()  # the channels that the file declares to hold event codes


def microvolts_per(unit: str) -> float:
    """The factor that takes `unit` to µV; 1 for anything that is no voltage."""
    return _MICROVOLTS_PER_UNIT.get(unit.strip().lower().removesuffix("s"), 1.0)
