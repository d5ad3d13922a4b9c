"""Slow quantities around each cue, read from the raw recordings for the report. No decoder uses them."""

from collections.abc import Callable, Mapping

import numpy as np

from bci_stream.calibration.trials import Trials
from bci_stream.decoding.summary import Curves
from bci_stream.dsp.arrays import Floats, Ints

STEP_SECONDS = 0.25
BEFORE_SECONDS = 1.0
SHORTEST_SECONDS = 2.0  # after the cue, however early the model's window ends


def step_times(trials: Trials) -> Floats:
    """The middle of each step, in seconds from the cue."""
    end = max(trials.signal.window[1], SHORTEST_SECONDS)
    return np.arange(-BEFORE_SECONDS + STEP_SECONDS / 2, end, STEP_SECONDS)


@np.errstate(invalid="ignore", over="ignore")
def around_cues(
    trials: Trials, weights: Mapping[str, float], transform: Callable[[Floats, float], Floats] | None = None
) -> Floats:
    """(trials, steps): each step's mean of a weighted sum of channels, after `transform(series, rate)`.

    A step is NaN if it lacks a channel or a sample, or lies outside its recording.
    """
    times = step_times(trials)
    edges = np.append(times, times[-1] + STEP_SECONDS) - STEP_SECONDS / 2
    values = np.full((len(trials), len(times)), np.nan)
    for run in np.unique(trials.runs):
        recording, here = trials.recordings[run], trials.runs == run
        if not set(weights) <= set(recording.channels):
            continue
        picks = [recording.channels.index(name) for name in weights]
        samples, gains = recording.lazy_samples, list(weights.values())
        series = np.concatenate([samples.read(rows, picks) @ gains for rows in samples.blocks()])
        known = np.isfinite(series)
        if not known.any():
            continue
        if not known.all():
            series[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), series[known])
        onsets = recording.lazy_stamps.reaching(trials.times[here])
        bounds = onsets[:, None] + np.round(edges * recording.rate).astype(int)
        sums = _sums(transform(series, recording.rate) if transform else series, bounds)
        values[here] = np.where(_sums(known, bounds) == np.diff(bounds), sums / np.diff(bounds), np.nan)
    return values


def class_curves(name: str, values: Floats, trials: Trials) -> Curves | None:
    """Each class's mean of (trials, steps), at the steps where both have two trials or more."""
    classes = [np.ma.masked_invalid(values[trials.labels == label]) for label in (0, 1)]
    kept = np.minimum(*(each.count(axis=0) for each in classes)) >= 2
    if kept.sum() < 2:
        return None
    classes = [each[:, kept] for each in classes]
    return Curves(
        name=name,
        times=step_times(trials)[kept].tolist(),
        means=[each.mean(axis=0).round(2).tolist() for each in classes],
        errors=[
            (each.std(axis=0, ddof=1) / np.sqrt(each.count(axis=0))).round(2).tolist() for each in classes
        ],
    )


def _sums(series: np.ndarray, bounds: Ints) -> Floats:
    return np.diff(np.concatenate([[0], np.cumsum(series)])[bounds.clip(0, len(series))])
