"""Synchrony at each class's own channel-pair lags (Olcay & Karaçalı 2019, §2.2)."""

import numpy as np
from pydantic import NonNegativeFloat

from bci_stream.calibration.methods.base import FeatureRecipe, MeasureName
from bci_stream.calibration.methods.pairs import PairSet, all_pairs, choose_pairs, pair_warnings
from bci_stream.calibration.methods.search import blocks, by_band_and_class, in_samples
from bci_stream.calibration.selection import select_by_fisher
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.features.base import MAX_TIMINGS, check_count
from bci_stream.decoding.features.synchrony import SynchronyFeatures
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.measures.registry import get_measure
from bci_stream.measures.search_cost import Search
from bci_stream.measures.spans import Grid
from bci_stream.progress import Progress, quietly

PAIRS_AT_ONCE = 2048


def find_lags(
    epochs: Floats,
    labels: Ints,
    rate: float,
    *,
    measure: str = "cosine",
    max_lag: float = 0.125,
    pairs: Ints | None = None,
    progress: Progress = quietly,
) -> SynchronyFeatures:
    """For each band, class and pair, the lag within ±`max_lag` s of the class's highest mean synchrony.

    `epochs` are (trials, bands, channels, samples); `pairs` are (pairs, 2), by default all of them.
    """
    channels, samples = epochs.shape[2:]
    pairs = all_pairs(channels) if pairs is None else pairs
    reach = in_samples("max_lag", max_lag, rate, 0, samples // 2)
    synchrony, trials = get_measure(measure), by_band_and_class(epochs, labels)
    timings = blank_timings(len(trials), len(pairs))
    timings[..., :2], timings[..., 4] = pairs, samples
    for group, block in blocks(len(trials), len(pairs), PAIRS_AT_ONCE, "Searching lags", progress):
        profile = synchrony.lag_profile(trials[group], pairs[block], reach, rate)
        timings[group, block, 2] = profile.argmax(axis=1) - reach
    return grouped_features(epochs, measure, rate, timings)


def blank_timings(groups: int, pairs: int) -> Ints:
    """(groups, pairs, 5). More than a model may hold are refused here, before a long search."""
    check_count(groups * pairs, MAX_TIMINGS, "timings")
    return np.zeros((groups, pairs, 5), dtype=np.int64)


def grouped_features(epochs: Floats, measure: str, rate: float, timings: Ints) -> SynchronyFeatures:
    """From timings of shape (bands * 2 classes, pairs, 5)."""
    band, label = np.divmod(np.arange(len(timings)).repeat(timings.shape[1]), 2)
    return SynchronyFeatures(
        shape=epochs.shape[1:],
        measure=measure,
        rate=rate,
        timings=timings.reshape(-1, 5),
        bands=band,
        classes=label,
    )


class LagSync(FeatureRecipe):
    """Over all pairs the features are selected by Fisher ratio; a named pair set is used whole."""

    measure: MeasureName = "cosine"
    pairs: PairSet = "all"
    max_lag: NonNegativeFloat = 0.125

    def warnings(self, trials: Trials) -> list[str]:
        return pair_warnings(self.pairs, trials.signal.channels)

    def search_on(self, signal: Signal) -> Search:
        _, channels, samples = signal.shape
        grid = Grid(in_samples("max_lag", self.max_lag, signal.rate, 0, samples // 2), samples, 1)
        pairs = len(choose_pairs(self.pairs, signal.channels))
        return Search(get_measure(self.measure), channels, samples, signal.rate, pairs, grid)

    def learn(self, trials: Trials, progress: Progress) -> SynchronyFeatures:
        return find_lags(
            trials.epochs,
            trials.labels,
            trials.signal.rate,
            measure=self.measure,
            max_lag=self.max_lag,
            pairs=choose_pairs(self.pairs, trials.signal.channels),
            progress=progress,
        )

    def choose(self, values: Floats, labels: Ints) -> Ints | None:
        return select_by_fisher(values, labels) if self.pairs == "all" else None
