"""The one type that every file format is read into."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from bci_stream.dsp.arrays import Floats


class Marker(NamedTuple):
    time: float  # seconds, on the clock of the recording's stamps
    value: str


@dataclass(frozen=True, eq=False)
class Recording:
    """Continuous EEG and its markers."""

    name: str
    samples: Floats  # (samples, channels), in µV where the file states its unit
    stamps: Floats  # (samples,), seconds from the first sample, with the source's jitter and gaps kept
    rate: float  # nominal, in Hz
    channels: tuple[str, ...]  # as the file spells them; "" where it gives no label
    markers: tuple[Marker, ...] = ()  # in time order
    left_out: Mapping[str, str] = field(default_factory=dict)  # why a channel is not to be used, by name

    @property
    def duration(self) -> float:
        return float(self.stamps.max(initial=0.0)) + 1 / self.rate
