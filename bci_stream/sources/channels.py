"""What each channel of a source is, decided from its header and its first samples.

Files, live streams, `doctor`, `record` and the page all ask `assign_channels`.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.options import Reading
from bci_stream.sources import montage, roles
from bci_stream.sources.codes import whole_codes
from bci_stream.sources.columns import HandOf, expected_cues
from bci_stream.sources.markers import LABELS
from bci_stream.sources.rates import unix_unit
from bci_stream.sources.recording import MARKED_BAD, Recording

LOOK_SAMPLES = 50  # how many of a source's first samples `assign_channels` looks at

_OTHER_TYPE = re.compile(
    r"[hv]?eog|e[ck]g|emg|misc|aux|acc|gyr|resp|gsr|eda|temp|ppg|bio|audio|pupil|eye|imped|^(meg|mag|grad|ref|pd)"
)
_TRIGGER, _COUNTER, _SENSOR = "Trigger", "Counter", "Sensor"  # labels that tell their channel's role


@dataclass(frozen=True)
class Header:
    """What a source declares about its channels."""

    labels: Sequence[str]  # "" where it gives none
    rate: float = 0.0
    types: Sequence[str] = ()  # such as "EEG", "EMG" or "stim"; none, or one for each channel
    bads: Sequence[str] = ()  # the labels of the channels marked bad

    def type(self, index: int) -> str:
        return self.types[index] if self.types else ""

    def title(self, index: int) -> str:
        """What --marker-column calls a channel: its label, or its number if that is blank or repeated."""
        label = self.labels[index]
        return label if label and self.labels.index(label) == index else str(index + 1)

    @property
    def tells_all(self) -> bool:
        """Whether the labels leave nothing to be learnt from the samples."""
        return all(map(_tells_role, self.labels))


@dataclass(frozen=True)
class Channels:
    """The role of each channel. Numbers count the source's channels from 0."""

    names: tuple[str, ...]  # in the standard spelling; "" for a trigger, a counter or one that is dropped
    labels: tuple[str, ...]  # the source's own, reworded where `name_channels` could not tell the role
    renamed: bool  # the names are those of --channel-names
    left_out: Mapping[str, str]  # why each of these signals is not to be used as EEG
    triggers: tuple[int, ...]  # each holds codes
    lines: tuple[int, ...]  # each is 1 while the marker that labels it holds (one-hot coding)
    spare: int | None  # an unlabelled last channel that rests at 0, as a channel of codes would

    @property
    def signals(self) -> list[int]:
        return [index for index, name in enumerate(self.names) if name]


def assign_channels(
    header: Header, look: Floats | None, reading: Reading, cue_channel: int | None = None
) -> Channels:
    """Give each channel its role and its name.

    look: the source's first samples (samples, channels), or None before they have come.
    cue_channel: the channel that the user chose for the cues, which is then the only trigger.
    """
    first = _first_values(header, look)
    told = [_told(header, index, values) for index, values in enumerate(first)]
    lines = _lines(header, first, expected_cues(reading)) if cue_channel is None else []
    for index in lines if cue_channel is None else [cue_channel]:
        told[index] = _TRIGGER
    others = _typed_as_others(header, told)
    labels = tuple(_SENSOR if index in others else label for index, label in enumerate(told))
    landed = montage.land_names(labels, reading.channel_names)
    if any(map(montage.is_electrode, header.labels)):  # no names land, and only blanks are numbered
        labels = tuple(own or label for own, label in zip(header.labels, told, strict=True))
    final = [
        label if not roles.is_signal_name(label) else landed.get(index, "") if landed else name
        for index, (label, name) in enumerate(zip(told, montage.name_channels(told), strict=True))
    ]
    names = tuple(name * roles.is_signal_name(name) for name in final)
    left_out = {
        names[index]: f"typed {header.type(index).upper()}" for index in others if index not in landed
    }
    left_out |= {
        names[index]: MARKED_BAD for index, label in enumerate(header.labels) if label in header.bads
    }
    left_out.pop("", None)

    triggers = [
        index for index, name in enumerate(final) if roles.is_marker_name(name) and index not in lines
    ]
    summed = [index for index in triggers if roles.plain(final[index]) in ("sti014", "sti101")]  # in FIF
    triggers = (summed or triggers) if cue_channel is None else [cue_channel]
    last = len(names) - 1
    is_spare = last > 0 and not (triggers or lines or last in landed) and _is_spare(told[last], first[last])
    return Channels(
        names, labels, bool(landed), left_out, tuple(triggers), tuple(lines), last if is_spare else None
    )


def find_cue_channel(header: Header, look: Floats | None, wanted: str | None) -> int | None:
    """The channel of an EEG stream that --marker-column names, if any.

    A number may also mean a column of the marker stream, so it counts only if the channel holds codes.
    """
    if not wanted or (index := roles.match_column(header.labels, wanted)) is None:
        return None
    values = _first_values(header, look)[index]
    is_trigger = roles.is_marker_name(_told(header, index, values))
    return index if wanted != str(index + 1) or is_trigger or _holds_codes(values) else None


def eeg_names(recordings: Sequence[Recording]) -> tuple[list[str], list[str]]:
    """The EEG channels of named recordings, and warnings about those that any of them leaves out."""
    left_out = {name: reason for each in recordings for name, reason in each.left_out.items()}
    names = [name for name in recordings[0].channels if name and montage.is_eeg(name)]
    listed = ", ".join(f"{name} ({left_out[name]})" for name in names if name in left_out)
    warnings = [f"Left out: {listed}. To use such a channel anyway, list it in --channels."] * bool(listed)
    return [name for name in names if name not in left_out], warnings


def _tells_role(label: str) -> bool:
    is_place = montage.is_electrode(label) and label.upper() not in ("T1", "T2")  # these are also markers
    return is_place or not roles.is_signal_name(label) or montage.is_sensor(label)


@np.errstate(all="ignore")
def _first_values(header: Header, look: Floats | None) -> Floats:
    """(channels, samples), with no samples unless there are enough to judge by."""
    if look is None or len(look) < LOOK_SAMPLES:
        return np.empty((len(header.labels), 0))
    values = np.nan_to_num(np.asarray(look[:LOOK_SAMPLES], np.float64).T)
    whole = whole_codes(values)  # a counter or a code may have been stored scaled, like a signal
    is_tiny = ~whole.any(axis=1) & (values != values[:, :1]).any(axis=1)  # as EEG in volts is
    return np.where(is_tiny[:, None], values, whole)


def _told(header: Header, index: int, values: Floats) -> str:
    """A channel's label, replaced by one that tells its role where only its type or its samples do."""
    label, kind = header.labels[index], header.type(index)
    if not roles.is_signal_name(label):
        return label
    if roles.is_marker_type(kind):
        return _TRIGGER
    if not roles.is_signal_name(kind):
        return _COUNTER
    if _tells_role(label) or (not roles.is_nameless(label) and (values < 0).any()):  # a sawtooth, say
        return label
    return _COUNTER if counts(values) or _keeps_time(values, header.rate) else label


def _typed_as_others(header: Header, told: Sequence[str]) -> list[int]:
    """The signals whose type is not EEG. Types that leave no EEG are a program's default, and ignored."""
    signals = [index for index, label in enumerate(told) if roles.is_signal_name(label)]
    others = [index for index in signals if _OTHER_TYPE.search(header.type(index).lower())]
    return others if any(montage.is_eeg(told[index]) for index in {*signals} - {*others}) else []


def _lines(header: Header, first: Floats, hand_of: HandOf) -> list[int]:
    """The channels that are labelled as cues and hold only 0 and 1, if each hand has one."""
    binary = [index for index, values in enumerate(first) if len(values) and np.isin(values, (0, 1)).all()]
    hands = {index: hand_of(header.labels[index]) for index in binary}
    lines = [index for index in binary if hands[index] or roles.plain(header.labels[index]) == "rest"]
    return lines if set(hands.values()) >= set(LABELS) else []


def _is_spare(label: str, values: Floats) -> bool:
    return roles.is_nameless(label) and _holds_codes(values) and values[0] == 0


@np.errstate(invalid="ignore")
def counts(values: Floats) -> bool:
    """Whether these are row or packet numbers. Some boards send two samples a packet, or count in twos."""
    steps = np.diff(values)
    return len(steps) > 0 and bool(np.isin(steps, (0, 1, 2)).mean() > 0.9 and (steps > 0).mean() > 0.4)


def _keeps_time(values: Floats, rate: float) -> bool:
    """Whether these are times in seconds, or in any unit since 1970."""
    if not len(values) or (np.diff(values) < 0).any():
        return False
    return unix_unit(values) is not None or bool(0.5 < np.ptp(values) * rate / len(values) < 2)


def _holds_codes(values: Floats) -> bool:
    whole = len(values) > 0 and (values % 1 == 0).all()
    return bool(whole and np.count_nonzero(np.diff(values)) <= len(values) / 5)
