"""One measure between every two channels, averaged over a recording and ranked among its surrogates."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from bci_stream.analysis.connectivity.segments import cut_segments, live_channels
from bci_stream.budget import allowed_seconds, check_memory, check_time
from bci_stream.calibration.methods.search import blocks
from bci_stream.calibration.recipe_file import cause_of
from bci_stream.calibration.trials import FASTEST_KEPT_RATE, WORKING_RATE
from bci_stream.decoding.signal import Reference, Signal
from bci_stream.dsp.arrays import Bools, Floats, Ints
from bci_stream.engine.frontend import check_source
from bci_stream.errors import InputError, about
from bci_stream.limits import MAX_WINDOW_SECONDS, MAX_WORKING_RATE
from bci_stream.measures.registry import Measure, get_measure
from bci_stream.measures.search_cost import Search
from bci_stream.measures.spans import Grid
from bci_stream.measures.surrogates import FEWEST_SURROGATES, iaaft, require_surrogates, significance
from bci_stream.progress import Progress, quietly
from bci_stream.recordings.read import read_recording
from bci_stream.sources.montage import name_channels
from bci_stream.sources.recording import Recording

SHORTEST_SEGMENT = 0.25
SEGMENTS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Connectivity:
    """The synchrony between every two channels, as (channels, channels) matrices.

    A value compares the row's channel with the column's channel `lag` seconds later. The diagonals are NaN,
    and so are `thresholds` and `p_values` if there were no surrogates.
    """

    channels: tuple[str, ...]
    values: Floats
    thresholds: Floats
    p_values: Floats
    measure: str
    band: tuple[float, float]
    lag: float  # rounded to a whole sample
    symmetric: bool
    segments: int
    segment: float  # seconds
    surrogates: int

    @property
    def significant(self) -> Bools:
        """Whether each value passes its threshold, at 5% and with no correction for the number of pairs."""
        return self.values > self.thresholds

    @property
    def pairs(self) -> Ints:
        """(n, 2) rows and columns of the distinct pairs: of a symmetric matrix, only the upper triangle."""
        return _pairs(len(self.channels), self.symmetric)

    def __str__(self) -> str:
        return (
            f"{self.measure}, {self.band[0]:g}-{self.band[1]:g} Hz, lag {1000 * self.lag:.4g} ms, "
            f"mean of {self.segments} × {self.segment:.3g} s"
        )


def connectivity(
    source: str | Path | Recording,
    measure: str = "correlation",
    *,
    band: tuple[float, float] = (8.0, 30.0),
    lag: float = 0.0,
    segment: float = 2.0,
    channels: Sequence[str] = (),
    channel_names: Sequence[str] = (),
    reference: Reference = "none",
    surrogates: int = FEWEST_SURROGATES,
    progress: Progress = quietly,
) -> Connectivity:
    """Measure the synchrony of every two channels. docs/measures.md explains the options."""
    chosen = get_measure(measure)
    if surrogates:
        require_surrogates(surrogates)
    if not SHORTEST_SEGMENT <= segment <= MAX_WINDOW_SECONDS:
        raise InputError(f"--segment must be {SHORTEST_SEGMENT} to {MAX_WINDOW_SECONDS} s, not {segment:g}.")
    if not abs(lag) <= segment / 2:
        raise InputError(
            f"--lag is in seconds, and {lag:g} is more than half a segment of {segment:g} s. "
            "Use a shorter lag (25 ms is 0.025), or a longer --segment."
        )
    recording = source if isinstance(source, Recording) else read_recording(source)
    with about(recording.name):
        check_source(len(recording.channels), recording.rate)
        recording = recording.changed(channels=name_channels(recording.channels, channel_names))
        signal = _signal(live_channels(recording, channels), recording.rate, band, segment, reference)
        shift = round(lag * signal.rate)
        if signal.shape[2] - abs(shift) < chosen.shortest:
            raise InputError(f"{measure} needs {chosen.shortest} samples at a time. Use a longer --segment.")
        count, symmetric = len(signal.channels), chosen.symmetric and shift == 0
        pairs = _pairs(count, symmetric)
        _check_cost(chosen, signal, len(pairs), int(recording.duration / segment), surrogates)
        segments = cut_segments(recording, signal)
    means = _means(chosen, segments, pairs, shift, signal.rate, surrogates, progress)
    matrices = np.full((3, count, count), np.nan)
    found = significance(means[0], means[1:]) if surrogates else means
    matrices[: len(found), pairs[:, 0], pairs[:, 1]] = found
    values, thresholds, p_values = np.fmax(matrices, matrices.swapaxes(1, 2)) if symmetric else matrices
    return Connectivity(
        *(signal.channels, values, thresholds, p_values, measure, band, shift / signal.rate, symmetric),
        *(segments.shape[1], segments.shape[2] / signal.rate, surrogates),
    )


def _signal(
    channels: tuple[str, ...], rate: float, band: tuple[float, float], segment: float, reference: Reference
) -> Signal:
    if reference == "average" and len(channels) < 3:
        raise InputError("An average reference makes two channels mirror images. Use more, or no reference.")
    if rate > FASTEST_KEPT_RATE:
        rate = min(rate, MAX_WORKING_RATE, WORKING_RATE * max(1, np.ceil(4 * band[1] / WORKING_RATE)))
    try:
        return Signal(channels=channels, rate=rate, bands=(band,), window=(0, segment), reference=reference)
    except ValidationError as error:
        raise InputError(f"The options do not fit this EEG: {cause_of(error)}") from None


def _check_cost(measure: Measure, signal: Signal, pairs: int, segments: int, surrogates: int) -> None:
    _, channels, samples = signal.shape
    search = Search(measure, channels, samples, signal.rate, pairs, Grid(0, samples, 1))
    job = f"Measuring {pairs} pairs in {segments} segments with {surrogates} surrogates"
    remedy = "Use fewer --channels or --surrogates (0 skips them), a shorter --segment, or another --measure."
    signals = 4 * (3 if surrogates else 2) * channels * segments * samples
    check_memory(signals + 16 * pairs * (1 + surrogates) + search.memory, job, remedy)
    check_time(search.seconds(segments * (1 + surrogates), allowed_seconds()), job, remedy)


def _pairs(channels: int, symmetric: bool) -> Ints:
    off_diagonal = ~np.eye(channels, dtype=bool)
    return np.argwhere(np.triu(off_diagonal) if symmetric else off_diagonal)


def _means(
    measure: Measure,
    segments: Floats,
    pairs: Ints,
    lag: int,
    rate: float,
    surrogates: int,
    progress: Progress,
) -> Floats:
    """(1 + surrogates, pairs): the mean over the segments of the recording, then of each surrogate of it."""
    (channels, count, samples), rng, signals = segments.shape, np.random.default_rng(0), segments
    sums, early, late = np.zeros((1 + surrogates, len(pairs))), max(-lag, 0), max(lag, 0)
    for draw, part in blocks(len(sums), count, SEGMENTS_AT_ONCE, "Measuring synchrony", progress):
        if draw and part.start == 0:
            signals = iaaft(segments.reshape(channels, 1, -1), rng).reshape(segments.shape)
        some = signals[:, part]
        if lag:  # shifted copies as further channels: a search would try every lag up to this one
            some = np.concatenate([some[..., early : samples - late], some[..., late : samples - early]])
        profile = measure.lag_profile(
            some.swapaxes(0, 1), pairs + np.array([0, len(some) - channels]), 0, rate
        )
        sums[draw] += profile[:, 0] * some.shape[1]
    return (sums / count).clip(*measure.bounds)
