"""A recording as chunks for the signal path. Only the channels that will be used are read."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.watch import SLICE_SECONDS
from bci_stream.engine.chunks import slices
from bci_stream.engine.coverage import Coverage
from bci_stream.engine.frontend import Frontend
from bci_stream.engine.mending import Mending
from bci_stream.sources.recording import Recording


def columns_of(channels: Sequence[str], names: Sequence[str]) -> list[int]:
    """Where those of a signal's `channels` that a source has are among its `names`."""
    return [pick for pick in Coverage(channels).find(names) if pick is not None]


def feed(
    recording: Recording, columns: Iterable[int], size: int | None = None, stop: int | None = None
) -> Iterator[tuple[Floats, Floats]]:
    """The samples and stamps of each chunk of `size` samples, before sample `stop`.

    By default a chunk is the most that a `Frontend` takes at once. Each is contiguous float64, holds 0
    outside the `columns`, and is valid only until the next.
    """
    samples, columns = recording.lazy_samples.part(slice(stop)), sorted(columns)
    size, wide = size or _slice_size(recording), None
    for rows in samples.blocks(size):
        values, stamps = samples.read(rows, columns), recording.lazy_stamps[rows]
        for start in range(0, len(values), size):
            part = values[start : start + size]
            wide = np.zeros((len(part), samples.shape[1])) if wide is None else wide[: len(part)]
            wide[:, columns] = part
            yield wide, stamps[start : start + size]


def stamp_chunks(recording: Recording) -> Iterator[Floats]:
    """The stamps that `feed` gives by default, for which no sample is read."""
    stamps, size = recording.lazy_stamps, _slice_size(recording)
    return (stamps[start : start + size] for start in range(0, len(stamps), size))


def through_frontend(
    recording: Recording, signal: Signal, mending: Mending
) -> Iterator[tuple[Frontend, bool]]:
    """A frontend after each slice of a named recording, and whether it is new, as after a clock's reset."""
    frontend = Frontend(signal, recording.channels, recording.rate, mending)
    for samples, stamps in feed(recording, columns_of(signal.channels, recording.channels)):
        for part, clock_reset in slices(stamps, frontend.timeline):
            if clock_reset:
                frontend = Frontend(signal, recording.channels, recording.rate, mending)
            is_new = not frontend.timeline.count
            frontend.write(samples[part], stamps[part])
            yield frontend, is_new


def _slice_size(recording: Recording) -> int:
    return int(SLICE_SECONDS * recording.rate)
