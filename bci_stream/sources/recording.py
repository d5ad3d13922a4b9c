"""The one type that every file format is read into."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bci_stream.dsp.arrays import Floats

Span = tuple[float, float]  # from and to, in seconds
MARKED_BAD = "marked bad"  # one reason why a channel is left out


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
    bad_spans: tuple[Span, ...] = ()  # annotated as bad, so calibration takes no trial from them
    epoch: Span | None = None  # if it was joined from epochs: what each covers, from its cue

    @property
    def duration(self) -> float:
        return float(self.stamps.max(initial=0.0)) + 1 / self.rate

    def to_raw(self) -> Any:
        """This recording as an `mne.io.Raw`, in volts and with standard electrode names.

        A Raw has no stamps. Each marker becomes an annotation at its sample, and where samples were lost
        there is the annotation `BAD_lost_samples`.
        """
        from bci_stream.sources.to_mne import to_raw

        return to_raw(self)
