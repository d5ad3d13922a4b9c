"""Entropy in each class's own windows (Olcay's thesis, §6.2; Hjorth parameters, §6.4.4)."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator, PositiveFloat

from bci_stream.calibration.classifiers import Classifier
from bci_stream.calibration.methods.base import FeatureRecipe
from bci_stream.calibration.methods.search import best_of_each, blocks, in_samples, runs_of
from bci_stream.calibration.selection import select_by_fisher, t_between
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.features.base import levels
from bci_stream.decoding.features.windows import WindowFeatures
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.errors import InputError
from bci_stream.measures.complexity import SHORTEST_WINDOW, STATISTICS
from bci_stream.progress import Progress, quietly

CHANNELS_AT_ONCE = 32
BYTES_PER_LATENCY = 40  # of each trial and channel in the search, with its working copies
VARIANCE_FLOOR = 1e-20


def _known_statistic(name: str) -> str:
    if name not in STATISTICS:
        raise InputError(f"There is no measure {name!r} for windows. Use one of: {', '.join(STATISTICS)}.")
    return name


def find_windows(
    epochs: Floats,
    labels: Ints,
    rate: float,
    *,
    measure: str = "entropy",
    span: float = 0.3,
    progress: Progress = quietly,
) -> WindowFeatures:
    """For each band, channel and class, the window whose entropy best marks that class.

    A window of `span` s slides over the (trials, bands, channels, samples) epochs a sample at a time.
    Each run of latencies where a class's mean leave-one-out posterior exceeds ½ is a candidate, and
    the candidate that parts the classes best in a t-test is kept. A channel with no run gives no feature.
    """
    _, bands, channels, samples = epochs.shape
    statistic = STATISTICS[_known_statistic(measure)]
    width = in_samples("span", span, rate, SHORTEST_WINDOW, samples)
    scales, found = levels(epochs)[:, 0], []
    for band, block in blocks(bands, channels, CHANNELS_AT_ONCE, "Searching windows", progress):
        trials = epochs[:, band, block] / scales
        posteriors = mean_posteriors(statistic.sliding(trials, width), labels)
        owner, start, length = runs_of(posteriors.reshape(-1, posteriors.shape[-1]) > 0.5)
        channel, label = np.divmod(owner, 2)
        spans = np.column_stack([channel, start, length - 1 + width])
        if len(spans):
            best = best_of_each(owner, t_between(statistic.at(trials, spans), labels))
            found += [(band, block.start + channel[n], *spans[n, 1:], label[n]) for n in best]
    if not found:
        raise InputError("No window tells left from right. Check that the channels carry a signal.")
    table = np.array(found)
    return WindowFeatures(shape=epochs.shape[1:], measure=measure, windows=table[:, :4], classes=table[:, 4])


def mean_posteriors(values: Floats, labels: Ints) -> Floats:
    """(trials, channels, latencies) to (channels, classes, latencies): eq. 6.4-6.9, with equal priors.

    Each trial is judged by two Gaussians fitted to the other trials; its posterior for its true class
    is averaged over the class. A class of two trials has no variance without one of them, so both give it.
    """
    classes = [values[labels == label] for label in (0, 1)]
    means = [own.mean(axis=0) for own in classes]
    squares = [((own - mean) ** 2).sum(axis=0) for own, mean in zip(classes, means, strict=True)]
    posteriors = []
    for own, other in ((0, 1), (1, 0)):
        count = len(classes[own])
        distance = ((classes[own] - means[own]) * (count / (count - 1))) ** 2  # from the rest of its class
        rest = (squares[own] - distance * ((count - 1) / count)) / (count - 2) if count > 2 else squares[own]
        variance = np.maximum(rest, VARIANCE_FLOOR)
        other_distance = (classes[own] - means[other]) ** 2
        other_variance = np.maximum(squares[other] / (len(classes[other]) - 1), VARIANCE_FLOOR)
        twice_log_odds = (
            other_distance / other_variance - distance / variance + np.log(other_variance / variance)
        )
        posteriors.append((1 + np.tanh(twice_log_odds / 4).mean(axis=0)) / 2)  # a logistic, overflow-free
    return np.stack(posteriors, axis=1)


class Entropic(FeatureRecipe):
    """The features are selected by Fisher ratio."""

    measure: Annotated[str, AfterValidator(_known_statistic)] = "entropy"
    span: PositiveFloat = 0.3
    classifier: Classifier = "rbf-svm"

    def memory(self, signal: Signal, trials: int) -> float:
        _, channels, samples = signal.shape
        searched = trials * min(channels, CHANNELS_AT_ONCE) * samples
        return super().memory(signal, trials) + BYTES_PER_LATENCY * searched

    def learn(self, trials: Trials, progress: Progress) -> WindowFeatures:
        return find_windows(
            trials.epochs,
            trials.labels,
            trials.signal.rate,
            measure=self.measure,
            span=self.span,
            progress=progress,
        )

    def choose(self, values: Floats, labels: Ints) -> Ints:
        return select_by_fisher(values, labels)
