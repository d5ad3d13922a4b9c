"""Open any supported file as a Recording."""

import logging
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.limits import MAX_RATE
from bci_stream.recordings import columns
from bci_stream.recordings.codes import choose_column, column_markers
from bci_stream.recordings.events import events_beside, read_events
from bci_stream.recordings.formats import SUFFIXES, is_recording, main_file, read_source
from bci_stream.recordings.markers import normalise
from bci_stream.recordings.recording import Marker, Recording
from bci_stream.recordings.source import Options, Source

__all__ = ["SUFFIXES", "is_recording", "read_recording"]

log = logging.getLogger(__name__)

_SUMMARY_STIM = ("sti014", "sti101")  # in FIF, the sum of the single trigger lines


@np.errstate(all="ignore")  # damaged numbers overflow; the result is checked instead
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
    if rate is not None and not 1 <= rate <= MAX_RATE:
        raise InputError(f"--rate must be between 1 and {MAX_RATE:g} Hz, not {rate:g}.")
    path = main_file(Path(path))
    table = Path(events) if events else events_beside(path)
    options = Options(rate, table, None if table else marker_column, stream)
    source = read_source(path, options)
    stamps = _stamps(path, source, rate)
    if not source.only_signals:
        source = _without_stim(path, source, stamps, options)
    markers = read_events(table, stamps, marker_column) if table else source.markers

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


def _stamps(path: Path, source: Source, rate: float | None) -> Floats:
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


def _without_stim(path: Path, source: Source, stamps: Floats, options: Options) -> Source:
    """Turn a stim channel into markers, and leave out all channels that are no signal."""
    names = source.channels
    stim = [i for i, name in enumerate(names) if i in source.stim or columns.is_marker_name(name)]
    if options.marker_column:
        used, markers = [columns.find_column(path, names, options.marker_column)], []
    else:
        used = [i for i in stim if columns.plain(names[i]) in _SUMMARY_STIM] or stim
        used, markers = (
            [i for i in used if not options.events and _steps(source.samples[:, i])],
            source.markers,
        )
    coded = {names[i] or str(i + 1): column_markers(source.samples[:, i], stamps, source.rate) for i in used}
    markers = _merged(markers, choose_column(path, coded), 1.5 / source.rate)

    kept = [i for i, name in enumerate(names) if i not in stim + used and columns.is_signal_name(name)]
    if not kept:
        raise InputError(
            f"{path} has no signal channels, only {', '.join(names)}. Give the file with the EEG."
        )
    samples = source.samples if len(kept) == len(names) else source.samples[:, kept]
    return replace(source, samples=samples, channels=[names[i] for i in kept], markers=markers)


def _steps(values: Floats) -> bool:
    """Whether a channel holds codes; an analogue trigger input changes with every sample."""
    return bool((values[1:] != values[:-1])[~np.isnan(values[1:])].sum() <= len(values) / 2)


def _merged(annotations: list[Marker], coded: list[Marker], tolerance: float) -> list[Marker]:
    """Both sets of markers; an event that a file stores in both ways counts once."""
    known: dict[str, list[float]] = {}
    for time, value in annotations if coded else ():
        known.setdefault(normalise(value), []).append(time)
    return annotations + [
        marker
        for marker in coded
        if all(abs(marker.time - time) > tolerance for time in known.get(marker.value, ()))
    ]
