"""XDF, as LabRecorder and the recorder write it. Stamps are brought onto one clock and otherwise kept."""

import logging
from pathlib import Path

import numpy as np

from bci_stream.errors import InputError
from bci_stream.limits import MAX_RATE
from bci_stream.options import Reading
from bci_stream.recordings.xdf_streams import Stream, load_streams
from bci_stream.sources.arrivals import Readings, on_one_clock, standing_doubt
from bci_stream.sources.channels import LOOK_SAMPLES, find_cue_channel
from bci_stream.sources.columns import HandOf, expected_cues
from bci_stream.sources.contents import Contents
from bci_stream.sources.lazy import Stamps
from bci_stream.sources.marker_streams import MarkerStream, is_eeg_type, marker_column
from bci_stream.sources.markers import normalise
from bci_stream.sources.pace import no_rate
from bci_stream.sources.rates import mean_step, nominal_rate
from bci_stream.sources.recording import Marker

log = logging.getLogger(__name__)


def read_xdf(path: Path, reading: Reading) -> Contents:
    streams, readings = load_streams(path)
    asked = _asked_for(path, streams, reading.stream)
    eeg = _choose_eeg(path, streams, asked)
    rate, step = reading.rate or eeg.rate, mean_step(eeg.stamps)
    if not rate > 0:
        if not step > 0:
            raise InputError(f"{path}: stream {eeg.name!r} states no sampling rate. Give it with --rate.")
        rate = nominal_rate(step)
        log.warning("%s: stream %r %s", path, eeg.name, no_rate(rate))
    marker_streams = [stream for stream in asked if stream is not eeg]
    marker_streams = marker_streams or [
        stream for stream in streams if stream.holds_markers and stream is not eeg
    ]
    header, wanted = eeg.header, reading.marker_column
    marker_streams = [stream for stream in marker_streams if len(stream.stamps) and not reading.events]
    if wanted:  # it names a channel of the EEG, or else a column of the marker streams that have one
        in_eeg = find_cue_channel(header, eeg.values[:LOOK_SAMPLES], wanted) is not None
        marker_streams = [
            stream
            for stream in marker_streams
            if not in_eeg and marker_column(stream.header, wanted) is not None
        ]
    for warning in _correct_clocks(path, eeg, step, marker_streams, readings):
        log.warning("%s: %s", path, warning)
    by_stream = {stream.key: _markers(path, stream, reading) for stream in marker_streams}
    if not any(stream is not eeg for stream in asked):
        _check_unambiguous(path, by_stream, expected_cues(reading))
    markers = [marker for found in by_stream.values() for marker in found]
    is_final = bool(wanted and marker_streams)
    return Contents(
        eeg.values,
        eeg.labels,
        rate,
        Stamps.of(eeg.stamps),
        markers,
        eeg.types,
        markers_final=is_final,
    )


def _asked_for(path: Path, streams: list[Stream], option: str | None) -> list[Stream]:
    """The streams that --stream names, by name or as name#id, separated by commas."""
    if not option:
        return []
    asked: list[Stream] = []
    for name in [option] if any(option == stream.key for stream in streams) else option.split(","):
        matches = [s for s in streams if name.strip() == s.key]
        matches = matches or [s for s in streams if name.strip().lower() in (s.key.lower(), s.name.lower())]
        if not matches:
            raise InputError(f"{path} has no stream {name!r}. Give --stream one of: {_listed(streams)}.")
        if not any(len(stream.stamps) for stream in matches):
            raise InputError(
                f"{path}: stream {name!r} is empty. Give --stream another of: {_listed(streams)}."
            )
        asked += [stream for stream in matches if stream not in asked]
    return asked


def _choose_eeg(path: Path, streams: list[Stream], asked: list[Stream]) -> Stream:
    signals = [stream for stream in streams if stream.holds_signal]
    typed = [stream for stream in signals if is_eeg_type(stream.type)]
    named = [stream for stream in signals if stream in asked]
    named = [stream for stream in named if len(stream.labels) > 1] or named  # one channel may be the markers
    found = [stream for stream in named or typed or signals if len(stream.stamps)]
    if not found:
        raise InputError(
            f"{path} holds no EEG samples. Its streams: {_listed(streams) or 'none'}. "
            "Record again with the amplifier streaming."
        )
    if len(found) > 1:
        raise InputError(
            f"{path} has several streams that may be the EEG: {_listed(found)}. Choose one with --stream."
        )
    return found[0]


def _correct_clocks(
    path: Path, eeg: Stream, step: float, markers: list[Stream], readings: Readings
) -> list[str]:
    """Bring the streams' stamps onto one clock, and return the warnings. `step` is the EEG's, in seconds."""
    for stream in markers:
        between = (stream.chunk_order > eeg.chunk_order[0]) & (stream.chunk_order < eeg.chunk_order[-1])
        if stream.unix != eeg.unix and not between.any():
            odd = (stream if stream.unix else eeg).name
            raise InputError(
                f"{path}: stream {odd!r} is stamped in Unix time, and nothing ties that to the other "
                "streams' clock. Stamp it with LSL's local_clock(), or give the cues with --events."
            )
        if eeg.unix and not stream.unix and not len(readings.times):  # the markers tell the recorder's time
            readings = Readings(stream.chunk_order, stream.stamps[stream.chunk_ends])
    if not (1 / MAX_RATE / 2 < step < 1 and all(np.isfinite(each.stamps).all() for each in (eeg, *markers))):
        return []
    if eeg.settled:
        return [doubt for stream in markers if (doubt := standing_doubt(eeg.written, stream.written))]
    eeg.stamps, marked, warnings = on_one_clock(
        eeg.written, step, [each.written for each in markers], readings
    )
    for stream, stamps in zip(markers, marked, strict=True):
        stream.stamps = stamps
    return warnings


def _markers(path: Path, stream: Stream, reading: Reading) -> list[Marker]:
    reader = MarkerStream(stream.header, expected_cues(reading), reading.marker_column)
    markers = reader.whole(stream.values[:], stream.stamps)
    if reader.note:
        log.warning("%s, stream %r: %s", path, stream.key, reader.note)
    return markers


def _check_unambiguous(path: Path, by_stream: dict[str, list[Marker]], hand_of: HandOf) -> None:
    """Markers of all streams are merged, unless that would mix two sets of cues."""
    values = {key: {normalise(marker.value) for marker in markers} for key, markers in by_stream.items()}
    cueing = [key for key in values if any(map(hand_of, values[key]))]
    if len(cueing) > 1:
        raise InputError(
            f"{path} has cues in several streams: {', '.join(cueing)}. Choose one with --stream."
        )
    if sum(map(len, values.values())) > len(set().union(*values.values())):
        log.warning(
            "%s: streams %s share markers. To use only one, name it with --stream.", path, ", ".join(values)
        )
    elif cueing and (others := [repr(key) for key in values if key not in cueing]):
        log.warning(
            "%s: taking cues from the stream %r, not from %s. Choose another with --stream.",
            *(path, cueing[0], ", ".join(others)),
        )


def _listed(streams: list[Stream]) -> str:
    return ", ".join(
        f"{s.key!r} ({s.type or 'no type'}, {len(s.labels)} ch, {s.rate:g} Hz, {len(s.stamps)} samples)"
        for s in streams
    )
