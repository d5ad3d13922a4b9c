"""A recording as chunks for the signal path. Only the channels that will be used are read."""

import logging
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bci_stream.decoding.model import Model
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.dsp.watch import SLICE_SECONDS
from bci_stream.engine.chunks import slices
from bci_stream.engine.coverage import Coverage
from bci_stream.engine.frontend import Frontend
from bci_stream.engine.mending import Mending
from bci_stream.sources.lazy import Samples
from bci_stream.sources.montage import name_channels
from bci_stream.sources.recording import MARKED_BAD, Recording
from bci_stream.sources.timeline import Timeline

log = logging.getLogger(__name__)


def columns_of(channels: Sequence[str], names: Sequence[str]) -> list[int]:
    """Where those of a signal's `channels` that a source has are among its `names`."""
    return [pick for pick in Coverage(channels).find(names) if pick is not None]


def without_marked_bad(recording: Recording, model: Model) -> Recording:
    """The recording with NaN in the model's channels that it marks as bad, so that an engine rebuilds them.

    Channels that were asked for by name at calibration are left as they are.
    """
    by_name, dead = isinstance(model.recipe.get("channels"), list), []
    for name in filter(recording.left_out.__contains__, model.signal.channels):
        reason = recording.left_out[name]
        dead += [name] * (reason == MARKED_BAD and not by_name)
        outcome = "It is treated as dead" if name in dead else "To leave it out, calibrate with --channels"
        log.warning("%s: the model uses %s, which is %s. %s.", recording.name, name, reason, outcome)
    if not dead:
        return recording
    samples, is_dead = (
        recording.lazy_samples,
        np.isin(name_channels(recording.channels, model.channel_names), dead),
    )

    def fetch(start: int, stop: int, columns: Ints) -> Floats:
        return np.where(is_dead[columns], np.nan, samples.read(slice(start, stop), columns))

    return recording.changed(samples=Samples(len(samples), len(is_dead), fetch, samples.name))


def feed(
    recording: Recording, columns: Iterable[int], size: int | None = None, stop: int | None = None
) -> Iterator[tuple[Floats, Floats]]:
    """The samples and stamps of each chunk of `size` samples, before sample `stop`.

    By default a chunk is the most that a `Frontend` takes at once. Each is contiguous float64, holds 0
    outside the `columns`, and is valid only until the next.
    """
    samples, columns = recording.lazy_samples.part(slice(stop)), sorted(columns)
    size, wide = size or int(SLICE_SECONDS * recording.rate), None
    for rows in samples.blocks(size, logs=bool(columns)):
        values, stamps = samples.read(rows, columns), recording.lazy_stamps[rows]
        for start in range(0, len(values), size):
            part = values[start : start + size]
            wide = np.zeros((len(part), samples.shape[1])) if wide is None else wide[: len(part)]
            wide[:, columns] = part
            yield wide, stamps[start : start + size]


def source_slices(recording: Recording, columns: Iterable[int] = ()) -> Iterator[tuple[Floats, Floats, bool]]:
    """The samples and stamps of each slice that an engine would cut, as in `feed`, and whether it is new.

    A slice is new if it is the first, or if the clock stepped back just before it.
    """
    timeline = Timeline(recording.rate, 1)
    for number, (samples, stamps) in enumerate(feed(recording, columns)):
        if recording.lazy_stamps.is_even:
            yield samples, stamps, not number
            continue
        for part, clock_reset in slices(stamps, timeline):
            yield samples[part], stamps[part], clock_reset or not timeline.count
            timeline.write(stamps[part][-1:])


def through_frontend(
    recording: Recording, signal: Signal, mending: Mending
) -> Iterator[tuple[Frontend, bool]]:
    """A frontend after each slice of a named recording, and whether it is a new one."""
    for samples, stamps, is_new in source_slices(recording, columns_of(signal.channels, recording.channels)):
        if is_new:
            frontend = Frontend(signal, recording.channels, recording.rate, mending)
        frontend.write(samples, stamps)
        yield frontend, is_new
