"""What is on the network, and which of it the user means."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from bci_stream.errors import InputError
from bci_stream.limits import MIN_RATE
from bci_stream.lsl.library import pylsl
from bci_stream.recordings.xdf_chunks import DECISIONS_TYPE
from bci_stream.sources.marker_streams import holds_markers, holds_signal, is_eeg_type
from bci_stream.sources.roles import is_marker_type

LOOK_SECONDS = 0.6  # liblsl asks known peers 0.5 s after its broadcast
MARKERS_SUFFIX = "-markers"  # NAME-markers belongs to the EEG stream NAME
OUTPUT_SOURCE = "bci-stream-output"  # begins the source id of what a service publishes


@dataclass(frozen=True)
class Stream:
    """An LSL stream as discovery shows it."""

    name: str
    type: str
    host: str
    source_id: str
    channels: int
    rate: float  # nominal; 0 for irregular
    numeric: bool
    uid: str = ""  # new each time the source starts
    info: Any = field(default=None, compare=False, repr=False)

    @property
    def holds_signal(self) -> bool:
        return not self._is_output and holds_signal(self.type, self.rate, self.numeric)

    @property
    def holds_markers(self) -> bool:
        return not self._is_output and holds_markers(self.type, self.rate, self.numeric, self.channels)

    @property
    def address(self) -> str:
        """What tells it from a stream of the same name."""
        return f"{self.name}@{self.host}"

    @property
    def _is_output(self) -> bool:
        return self.type == DECISIONS_TYPE or self.source_id.startswith(OUTPUT_SOURCE)

    def __str__(self) -> str:
        return f"{self.name!r} on {self.host}" + (f" (source id {self.source_id})" if self.source_id else "")


def discover(seconds: float = LOOK_SECONDS) -> list[Stream]:
    """Every stream that answers in this time."""
    streams = (
        Stream(
            *(info.name(), info.type(), info.hostname(), info.source_id()),
            *(info.channel_count(), info.nominal_srate(), info.channel_format() != pylsl().cf_string),
            *(info.uid(), info),
        )
        for info in pylsl().resolve_streams(seconds)
    )
    return sorted(streams, key=lambda stream: (stream.name, stream.host, stream.source_id))


def choose_eeg(streams: Sequence[Stream], wanted: str | None) -> Stream:
    """The EEG stream with this name, NAME@HOST or source id, or else the only one."""
    signals = [stream for stream in streams if stream.holds_signal]
    if wanted:
        matches = _called(signals, wanted)
    else:
        matches = [stream for stream in signals if is_eeg_type(stream.type)]
        matches = matches or [stream for stream in signals if stream.rate >= MIN_RATE]
    return _only(matches, streams, "EEG", wanted, "--eeg")


def choose_successor(streams: Sequence[Stream], own: Stream, exact: bool = False) -> Stream:
    """The stream that takes over from the EEG stream `own`, once that has gone or stalled.

    It has the same name and computer. Some drivers make a new source id at each start, so that may differ,
    unless `exact` is set or `own` is still there. Any other may be another person's, and is only named.
    """
    namesakes = [s for s in streams if s.holds_signal and s.name == own.name and s.uid != own.uid]
    matches = [stream for stream in namesakes if stream.host == own.host]
    restarted = [stream for stream in matches if stream.source_id == own.source_id]
    if restarted or exact or any(stream.uid == own.uid for stream in streams):
        matches = restarted
    if namesakes and not matches:
        other = namesakes[0]
        raise InputError(
            f"Waiting for {own}. There is {'; '.join(map(str, namesakes))}, which may be another person's. "
            "To use it, choose it on the page, or start again with "
            f"--eeg {other.source_id if other.host == own.host else other.address}."
        )
    return _only(matches, streams, "EEG", own.name, "--eeg")


def choose_markers(streams: Sequence[Stream], wanted: str | None, eeg: str) -> Stream | None:
    """The marker stream asked for, else the one that belongs to the EEG, else the only one there is.

    A stream that is typed as markers goes before one that merely could be.
    """
    candidates = [stream for stream in streams if stream.holds_markers]
    if wanted:
        return _only(_called(streams, wanted, prefer=candidates), streams, "marker", wanted, "--markers")
    free = _free_markers(streams, eeg)
    matches = [stream for stream in free if stream.name == eeg + MARKERS_SUFFIX]
    matches = matches or [stream for stream in free if is_marker_type(stream.type)] or free
    return _only(matches, streams, "marker", None, "--markers") if matches else None


def marker_choice(streams: Sequence[Stream], wanted: str | None, eeg: str, taken: Stream) -> str | None:
    """Says which marker stream was taken, if the user named none and there were others."""
    others = dict.fromkeys(repr(each.name) for each in _free_markers(streams, eeg) if each.name != taken.name)
    if wanted or not others:
        return None
    return (
        f"Markers are taken from {taken.name!r}, not from {', '.join(others)}. Choose another with --markers."
    )


def _free_markers(streams: Sequence[Stream], eeg: str) -> list[Stream]:
    """The marker streams that do not belong to another amplifier."""
    foreign = {
        stream.name + MARKERS_SUFFIX for stream in streams if stream.holds_signal and stream.name != eeg
    }
    return [stream for stream in streams if stream.holds_markers and stream.name not in foreign]


def _called(streams: Sequence[Stream], wanted: str, prefer: Sequence[Stream] = ()) -> list[Stream]:
    matches = [stream for stream in streams if wanted in (stream.name, stream.address, stream.source_id)]
    return [stream for stream in matches if stream in prefer] or matches


def _only(
    matches: Sequence[Stream], streams: Sequence[Stream], kind: str, wanted: str | None, flag: str
) -> Stream:
    if len(matches) > 1:
        raise InputError(
            f"{len(matches)} {kind} streams match: {'; '.join(map(str, matches))}. "
            f"Choose one with {flag}, by its name, NAME@HOST or source id."
        )
    if not matches:
        others = ", ".join(repr(stream.name) for stream in streams if not stream._is_output)
        called = f" called {wanted!r}" if wanted else ""
        raise InputError(
            f"No {kind} stream{called} is found yet." + (f" There are: {others}." if others else "")
        )
    return matches[0]
