"""The one type that every file format is read into."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

from bci_stream.dsp.arrays import Floats
from bci_stream.sources.lazy import Lazy, Samples, Stamps

Span = tuple[float, float]  # from and to, in seconds
MARKED_BAD = "marked bad"  # one reason why a channel is left out


class Marker(NamedTuple):
    time: float  # seconds, on the clock of the recording's stamps
    value: str


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """Continuous EEG and its markers.

    A long file stays on disk until `samples` is asked for, which reads all of it and keeps it. `lazy_samples`
    and `lazy_stamps` give a part at a time.
    """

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
    def lazy_samples(self) -> Samples:
        return Samples.of(vars(self)["samples"])

    @property
    def lazy_stamps(self) -> Stamps:
        return Stamps.of(vars(self)["stamps"])

    @property
    def duration(self) -> float:
        stamps = self.lazy_stamps
        return max(stamps.limits()[1] if len(stamps) else 0.0, 0.0) + 1 / self.rate

    def __repr__(self) -> str:
        shown = {each.name: vars(self).get(each.name) for each in fields(self)}
        return f"Recording({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    def changed(self, **changes: Any) -> "Recording":
        """A copy with some fields replaced. Unlike `dataclasses.replace`, it reads nothing."""
        return replace(self, **{name: vars(self)[name] for name in _LAZY_FIELDS} | changes)

    def to_raw(self) -> Any:
        """This recording as an `mne.io.Raw`, in volts and with standard electrode names.

        A Raw has no stamps. Each marker becomes an annotation at its sample, and where samples were lost
        there is the annotation `BAD_lost_samples`.
        """
        from bci_stream.sources.to_mne import to_raw

        return to_raw(self)


class _Whole:
    """A field that may be given a `Lazy`, and always gives back an array."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, recording: Recording | None, owner: type) -> Any:
        value = self if recording is None else vars(recording)[self._name]
        return value.whole() if isinstance(value, Lazy) else value

    def __set__(self, recording: Recording, value: Floats | Lazy) -> None:
        vars(recording)[self._name] = value


_LAZY_FIELDS = ("samples", "stamps")
for _name in _LAZY_FIELDS:  # set afterwards, or the dataclass would take them for defaults
    setattr(Recording, _name, _Whole(_name))
