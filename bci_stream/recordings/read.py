"""Open any supported file as a Recording."""

import logging
import math
from collections.abc import Iterable, Iterator, Sized
from dataclasses import replace
from pathlib import Path
from typing import Protocol, cast, runtime_checkable

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError, about
from bci_stream.options import Reading
from bci_stream.recordings.events import read_events
from bci_stream.recordings.formats import main_file, read_source
from bci_stream.recordings.sidecars import table_beside, with_channel_table
from bci_stream.sources.channels import LOOK_SAMPLES, assign_channels
from bci_stream.sources.columns import expected_cues
from bci_stream.sources.contents import Contents, all_markers
from bci_stream.sources.lazy import Stamps
from bci_stream.sources.pace import recording_pace
from bci_stream.sources.recording import Marker, Recording
from bci_stream.sources.roles import find_column
from bci_stream.sources.trial_files import LONGEST_TRIAL_SECONDS, cue_in_name


@runtime_checkable
class MneData(Protocol):
    """An `mne.io.Raw` or `mne.Epochs`, recognised without importing MNE, which is slow."""

    def get_channel_types(self) -> list[str]: ...


RecordingOrPath = str | Path | Recording | MneData

log = logging.getLogger(__name__)

_ONE_TRIAL = (
    "%s holds no cue, so it is read as one trial from its first sample, and its class, %r, comes from the "
    "file's or folder's name. So are other such files. To give cues instead, use --events."
)


def read_recording(
    path: str | Path | MneData,
    *,
    rate: float | None = None,
    events: str | Path | None = None,
    marker_column: str | None = None,
    stream: str | None = None,
) -> Recording:
    """Read every signal channel and the markers of a file. docs/files.md lists the formats.

    A long file's samples stay on disk until they are needed, so it must stay in place and unchanged.

    path: the file, or else an `mne.io.Raw` or `mne.Epochs`.
    rate: the sampling rate in Hz, for text and XDF files that state none or a wrong one.
    events: a table of events to use in place of the file's markers; by default the BIDS events.tsv beside it.
    marker_column: the column or channel that holds the cues, by name or by number from 1. Where there is a
        table of events, it is a column of that table.
    stream: in an XDF file, the EEG stream, the marker streams or both, separated by commas.
    """
    return open_recording(path, Reading(rate, Path(events) if events else None, marker_column, stream))


def open_all(sources: RecordingOrPath | Iterable[RecordingOrPath], reading: Reading) -> Iterator[Recording]:
    """Open one source or several in turn, so that only one needs to be in memory."""
    sources = [sources] if isinstance(sources, RecordingOrPath) else sources
    told = _Once(_ONE_TRIAL)
    for source in sources:
        if reading.events and isinstance(sources, Sized) and len(sources) > 1:
            raise InputError(
                "--events names one recording's cues, but several were given. Put each table beside its "
                "recording as NAME_events.tsv, and leave --events out."
            )
        log.addFilter(told)
        try:
            recording = open_recording(source, reading)
        finally:
            log.removeFilter(told)
        yield recording


class _Once:
    """A filter that lets a message through only the first time."""

    def __init__(self, message: str) -> None:
        self._message, self._count = message, 0

    def __call__(self, record: logging.LogRecord) -> bool:
        self._count += record.msg is self._message
        return record.msg is not self._message or self._count == 1


@np.errstate(all="ignore")  # damaged numbers overflow; the result is checked instead
def open_recording(given: RecordingOrPath, reading: Reading) -> Recording:
    """Read a file as `reading` says. A recording that is already in memory is returned as it is."""
    if isinstance(given, Recording):
        return given
    if isinstance(given, MneData):
        return open_raw(given, reading)
    path = main_file(Path(given))
    reading = replace(reading, events=reading.events or table_beside(path, "events"))
    return _recording(path, with_channel_table(path, read_source(path, _for_signal(reading))), reading)


@np.errstate(all="ignore")
def open_raw(given: MneData, reading: Reading) -> Recording:
    """Read a Raw or Epochs as the file that it could be saved to would be read. It is not changed."""
    from bci_stream.recordings.mne_formats import mne_contents, mne_name

    return _recording(Path(mne_name(given)), mne_contents(given), reading)


def _for_signal(reading: Reading) -> Reading:
    """Beside a table of events, --marker-column names a column of that table."""
    return replace(reading, marker_column=None) if reading.events else reading


def _recording(path: Path, source: Contents, reading: Reading) -> Recording:
    stamps, wanted = _stamps(path, source, reading.rate), _for_signal(reading).marker_column
    cue_channel = find_column(path, source.channels, wanted) if wanted and not source.markers_final else None
    if source.samples.is_short:
        source.samples.whole()
    look = source.samples[:LOOK_SAMPLES]
    with about(path):
        channels = assign_channels(source.header, look, reading, cue_channel)
    if reading.events:
        markers, spare = read_events(reading.events, stamps, source.began, reading), None
    else:
        markers, spare = all_markers(path, source, channels, stamps, reading)
        markers = markers + _cue_in_name(path, markers, stamps, reading)
    if not (kept := [index for index in channels.signals if index != spare]):
        listed = ", ".join(source.channels)
        raise InputError(f"{path} has no signal channels, only {listed}. Give the file with the EEG.")
    labels = tuple((channels.names if channels.renamed else source.channels)[index] for index in kept)
    return Recording(
        path.name,
        cast(Floats, source.samples.part(columns=kept)),
        cast(Floats, stamps.part(slice(None), stamps.first)),
        float(source.rate),
        labels,
        _from_start(path, markers, stamps),
        channels.left_out,
        tuple(source.bad_spans),
        source.epoch,
    )


def _cue_in_name(path: Path, markers: list[Marker], stamps: Stamps, reading: Reading) -> list[Marker]:
    """A short file with no cue in it may be one trial, whose class is in its name."""
    hand_of = expected_cues(reading)
    if np.ptp(stamps.limits()) > LONGEST_TRIAL_SECONDS or any(hand_of(value) for _, value in markers):
        return []
    if (cue := cue_in_name(path, hand_of)) is None:
        return []
    log.warning(_ONE_TRIAL, path, cue)
    return [Marker(stamps.first, cue)]


def _from_start(path: Path, markers: list[Marker], stamps: Stamps) -> tuple[Marker, ...]:
    """The markers in time order, in seconds from the first sample."""
    start, end = stamps.first, stamps.limits()[1]
    markers = [marker for marker in markers if math.isfinite(marker.time)]
    outside = sum(not start - 1 <= marker.time <= end + 1 for marker in markers)
    if outside > len(markers) / 2:
        log.warning(
            "%s: %d of %d markers lie outside its %.1f s of EEG. Check their clock and unit.",
            *(path, outside, len(markers), end - start),
        )
    return tuple(sorted((Marker(time - start, value) for time, value in markers), key=lambda each: each.time))


def _stamps(path: Path, source: Contents, rate: float | None) -> Stamps:
    if not 0 < source.rate < math.inf:
        raise InputError(
            f"{path} is damaged: it states a sampling rate of {source.rate:g} Hz. Export it again."
        )
    if rate is not None and not math.isclose(rate, source.rate, rel_tol=1e-3):
        raise InputError(f"{path} is sampled at {source.rate:g} Hz, not {rate:g} Hz. Leave out --rate.")
    stamps = Stamps.steady(len(source.samples), source.rate) if source.stamps is None else source.stamps
    if not np.isfinite(stamps.limits()).all():
        raise InputError(
            f"{path} is damaged: some of its timestamps are not numbers. Copy or export it again."
        )
    pace = recording_pace(stamps, source.rate)
    if pace and (warning := pace.warning(source.rate)):
        log.warning("%s %s", path, warning)
    return stamps
