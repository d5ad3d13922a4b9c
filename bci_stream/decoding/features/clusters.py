"""Statistics of the synchrony within clusters of channels."""

from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import model_validator

from bci_stream.decoding.decoder import Learned
from bci_stream.decoding.features.base import (
    MAX_WORKING_VALUES,
    Selectable,
    check_count,
    require,
    strongest_first,
    within,
)
from bci_stream.decoding.features.synchrony import SynchronyFeatures
from bci_stream.decoding.parts import IntArray
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.sources.markers import LABELS

SUMMARIES = ("mean", "minimum", "lower quartile", "median", "upper quartile", "maximum")
CLUSTERS_DESCRIBED = 10
MAX_CLUSTERS = 2**14


class ClusterFeatures(Selectable):
    """Each feature summarises the timings of one band and class whose two channels lie in one cluster."""

    kind = "cluster-features"

    synchrony: SynchronyFeatures
    members: IntArray  # (clusters, channels): 1 where the channel belongs to the cluster
    groups: IntArray  # (clusters, 2): band, class
    summaries: IntArray  # (features, 2): cluster, index into SUMMARIES

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(
            self.synchrony.shape == self.shape
            and self.groups.shape[1:] == self.summaries.shape[1:] == (2,)
            and self.members.shape == (len(self.groups), self.shape[1]),
            "the clusters do not match the epoch",
        )
        require(
            within(self.summaries[:, 0], 0, len(self.groups))
            and within(self.summaries[:, 1], 0, len(SUMMARIES))
            and within(self.groups[:, 1], 0, 2),
            "a feature names a cluster, class or statistic that does not exist",
        )
        check_count(len(self.groups), MAX_CLUSTERS, "clusters")
        check_count(self.size, MAX_CLUSTERS * len(SUMMARIES), "statistics of clusters")
        sizes = [len(pairs) for pairs in self._find_pairs()]
        require(all(sizes), "a cluster holds no channel pair")
        check_count(sum(sizes), MAX_WORKING_VALUES, "pairs in clusters")
        return self

    @cached_property
    def pairs(self) -> list[Ints]:
        """For each cluster, the rows of `synchrony` that lie in it."""
        return list(self._find_pairs())

    def _find_pairs(self) -> Iterator[Ints]:
        first, second = self.synchrony.timings[:, :2].T
        bands, classes = self.synchrony.bands, self.synchrony.classes
        for inside, (band, label) in zip(self.members != 0, self.groups, strict=True):
            yield np.flatnonzero(inside[first] & inside[second] & (bands == band) & (classes == label))

    @property
    def size(self) -> int:
        return len(self.summaries)

    def compute(self, epochs: Floats) -> Floats:
        values = self.synchrony.compute(epochs)
        table = np.stack([_summarise(values[:, pairs]) for pairs in self.pairs], axis=1)
        return table[:, self.summaries[:, 0], self.summaries[:, 1]]

    def take(self, indices: Ints) -> "ClusterFeatures":
        kept, cluster = np.unique(self.summaries[indices, 0], return_inverse=True)
        return ClusterFeatures(
            shape=self.shape,
            synchrony=self.synchrony.take(np.unique(np.concatenate([self.pairs[n] for n in kept]))),
            members=self.members[kept],
            groups=self.groups[kept],
            summaries=np.column_stack([cluster, self.summaries[indices, 1]]),
        )

    def describe(self, signal: Signal, strengths: Floats) -> Learned:
        """A pair is given the strength of the best feature it takes part in."""
        of_pair = np.zeros(self.synchrony.size)
        notes: dict[int, str] = {}
        for feature in strongest_first(strengths):
            cluster, summary = self.summaries[feature]
            if cluster not in notes:
                pairs = self.pairs[cluster]
                of_pair[pairs] = np.maximum(of_pair[pairs], strengths[feature])
                names = " ".join(signal.channels[n] for n in np.flatnonzero(self.members[cluster]))
                notes[cluster] = f"{LABELS[self.groups[cluster, 1]]} cluster ({SUMMARIES[summary]}): {names}"
        lags = self.synchrony.describe(signal, of_pair).lags
        return Learned(lags=lags, notes=list(notes.values())[:CLUSTERS_DESCRIBED])


def _summarise(values: Floats) -> Floats:
    """(trials, pairs) to (trials, SUMMARIES). The quartiles are `numpy.quantile`'s, without its overhead."""
    ordered = np.sort(values, axis=1)
    below, quarters = np.divmod(np.arange(5) * (values.shape[1] - 1), 4)
    low, high = ordered[:, below], ordered[:, below + (quarters > 0)]
    return np.column_stack([values.mean(axis=1), low + (high - low) * quarters / 4])
