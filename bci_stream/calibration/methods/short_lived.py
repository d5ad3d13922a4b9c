"""Synchrony at each class's own latency, lag and duration (Olcay's thesis, §4.2)."""

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from bci_stream.calibration.classifiers import Classifier
from bci_stream.calibration.methods.base import FeatureRecipe, MeasureName
from bci_stream.calibration.methods.lag_sync import blank_timings, grouped_features
from bci_stream.calibration.methods.pairs import all_pairs
from bci_stream.calibration.methods.search import best_of_each, blocks, by_band_and_class, in_samples, runs_of
from bci_stream.calibration.selection import select_by_fisher, t_from_zero
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.features.base import Features
from bci_stream.decoding.features.synchrony import SynchronyFeatures
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.measures.registry import Measure, get_measure
from bci_stream.measures.search_cost import Search
from bci_stream.measures.spans import Grid
from bci_stream.progress import Progress, quietly

QUANTILE = 0.99
CELLS_AT_ONCE = 2_000_000  # of the (pairs, lags, latencies) map


def find_bursts(
    epochs: Floats,
    labels: Ints,
    rate: float,
    *,
    measure: str = "cosine",
    max_lag: float = 0.125,
    span: float = 0.3,
    max_latency: float = 2.0,
    progress: Progress = quietly,
) -> SynchronyFeatures:
    """For each band, class and pair, the latency, lag and duration of the steadiest burst of synchrony.

    A window of `span` s slides from the start of the (trials, bands, channels, samples) epochs to
    `max_latency` s, at every lag within ±`max_lag` s. Each run of latencies in the top 1% of the class's
    mean map is a candidate; the one farthest from zero in a t-test over the class's trials is kept.
    """
    channels, samples = epochs.shape[2:]
    synchrony, pairs = get_measure(measure), all_pairs(channels)
    reach, width, starts = _grid(synchrony, samples, rate, max_lag, span, max_latency)
    trials = by_band_and_class(epochs, labels)
    timings = blank_timings(len(trials), len(pairs))
    size = CELLS_AT_ONCE // ((2 * reach + 1) * starts)
    for group, block in blocks(len(trials), len(pairs), size, "Searching short-lived synchrony", progress):
        maps = synchrony.sliding_map(trials[group], pairs[block], reach, width, starts, rate)
        pair, lag, start, length = _peaks(maps, samples - width)
        candidates = np.column_stack([pairs[block][pair], lag, start, length - 1 + width])
        steadiness = t_from_zero(synchrony.at(trials[group], candidates, rate))
        timings[group, block] = candidates[best_of_each(pair, steadiness)]
    return grouped_features(epochs, measure, rate, timings)


def _grid(
    synchrony: Measure, samples: int, rate: float, max_lag: float, span: float, max_latency: float
) -> Grid:
    width = in_samples("span", span, rate, synchrony.shortest, samples)
    reach = in_samples("max_lag", max_lag, rate, 0, samples // 2)
    return Grid(reach, width, min(round(max_latency * rate), samples - width) + 1)


def _peaks(maps: Floats, last_start: int) -> tuple[Ints, Ints, Ints, Ints]:
    """The pair, lag, first latency and length of each run in the top 1% of (pairs, lags, latencies) maps.

    Windows whose lagged partner leaves the epoch are passed over: being shorter, they look more synchronous.
    """
    pairs, lags, starts = maps.shape
    partner = np.arange(starts) + np.arange(lags)[:, None] - lags // 2
    outside = (partner < 0) | (partner > last_start)
    maps[:, outside] = -np.inf
    rank = outside.sum() + int(np.ceil(QUANTILE * ((~outside).sum() - 1)))
    thresholds = np.partition(maps.reshape(pairs, -1), rank, axis=1)[:, rank]
    row, start, length = runs_of((maps >= thresholds[:, None, None]).reshape(-1, starts))
    return row // lags, row % lags - lags // 2, start, length


class ShortLived(FeatureRecipe):
    """The features are selected by Fisher ratio."""

    measure: MeasureName = "cosine"
    max_lag: NonNegativeFloat = 0.125
    span: PositiveFloat = 0.3
    max_latency: NonNegativeFloat = 2.0
    classifier: Classifier = "rbf-svm"

    def search_on(self, signal: Signal) -> Search:
        (_, channels, samples), synchrony = signal.shape, get_measure(self.measure)
        grid = _grid(synchrony, samples, signal.rate, self.max_lag, self.span, self.max_latency)
        return Search(synchrony, channels, samples, signal.rate, len(all_pairs(channels)), grid)

    def learn(self, trials: Trials, progress: Progress) -> Features:
        return self.search(trials, progress)

    def search(self, trials: Trials, progress: Progress) -> SynchronyFeatures:
        return find_bursts(
            trials.epochs,
            trials.labels,
            trials.signal.rate,
            measure=self.measure,
            max_lag=self.max_lag,
            span=self.span,
            max_latency=self.max_latency,
            progress=progress,
        )

    def choose(self, values: Floats, labels: Ints) -> Ints:
        return select_by_fisher(values, labels)
