"""Open any supported file as a Recording."""

import logging
import math
from collections.abc import Iterable, Iterator, Sized
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.options import Reading
from bci_stream.recordings.events import events_beside, read_events
from bci_stream.recordings.formats import main_file, read_source
from bci_stream.sources.contents import Contents, without_triggers
from bci_stream.sources.recording import Marker, Recording

RecordingOrPath = str | Path | Recording

log = logging.getLogger(__name__)


def read_recording(
    path: str | Path,
    *,
    rate: float | None = None,
    events: str | Path | None = None,
    marker_column: str | None = None,
    stream: str | None = None,
) -> Recording:
    """Read every signal channel and the markers of a file. docs/files.md lists the formats.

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
    for source in sources:
        if reading.events and isinstance(sources, Sized) and len(sources) > 1:
            raise InputError(
                "--events names one recording's cues, but several were given. Put each table beside its "
                "recording as NAME_events.tsv, and leave --events out."
            )
        yield open_recording(source, reading)


@np.errstate(all="ignore")  # damaged numbers overflow; the result is checked instead
def open_recording(given: RecordingOrPath, reading: Reading) -> Recording:
    """Read a file as `reading` says. A recording that is already in memory is returned as it is."""
    if isinstance(given, Recording):
        return given
    path = main_file(Path(given))
    reading = replace(reading, events=reading.events or events_beside(path))
    return _recording(path, read_source(path, _for_signal(reading)), reading)


@np.errstate(all="ignore")
def open_raw(raw: Any, reading: Reading) -> Recording:
    """Read an `mne.io.Raw` as the file that it could be saved to would be read. The Raw is not changed."""
    from bci_stream.recordings.mne_formats import raw_contents

    path = Path(next(filter(None, raw.filenames), "Raw"))
    return _recording(path, raw_contents(raw, raw.get_data().T), reading)


def _for_signal(reading: Reading) -> Reading:
    """Beside a table of events, --marker-column names a column of that table."""
    return replace(reading, marker_column=None) if reading.events else reading


def _recording(path: Path, source: Contents, reading: Reading) -> Recording:
    table, for_file = reading.events, _for_signal(reading)
    stamps = _stamps(path, source, reading.rate)
    if not source.only_signals:
        source = without_triggers(path, source, stamps, for_file)
    markers = read_events(table, stamps, reading.marker_column) if table else source.markers

    start, end = float(stamps[0]), float(stamps.max())
    markers = [marker for marker in markers if math.isfinite(marker.time)]
    outside = sum(not start - 1 <= marker.time <= end + 1 for marker in markers)
    if outside > len(markers) / 2:
        log.warning(
            "%s: %d of %d markers lie outside its %.1f s of EEG. Check their clock and unit.",
            *(path, outside, len(markers), end - start),
        )
    shifted = sorted((Marker(time - start, value) for time, value in markers), key=lambda marker: marker.time)
    samples = np.ascontiguousarray(source.samples)
    return Recording(
        path.name, samples, stamps - start, float(source.rate), tuple(source.channels), tuple(shifted)
    )


def _stamps(path: Path, source: Contents, rate: float | None) -> Floats:
    if not 0 < source.rate < math.inf:
        raise InputError(
            f"{path} is damaged: it states a sampling rate of {source.rate:g} Hz. Export it again."
        )
    if rate is not None and not math.isclose(rate, source.rate, rel_tol=1e-3):
        raise InputError(f"{path} is sampled at {source.rate:g} Hz, not {rate:g} Hz. Leave out --rate.")
    stamps = np.arange(len(source.samples)) / source.rate if source.stamps is None else source.stamps
    if not np.isfinite(stamps).all():
        raise InputError(
            f"{path} is damaged: some of its timestamps are not numbers. Copy or export it again."
        )
    return stamps
