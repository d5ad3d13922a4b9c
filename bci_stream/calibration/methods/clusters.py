"""Short-lived synchrony summarised over clusters of channels (Olcay's thesis, §5.2)."""

from itertools import product

import numpy as np
from scipy.cluster.hierarchy import linkage

from bci_stream.calibration.methods.short_lived import ShortLived
from bci_stream.calibration.selection import select_by_significance
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.features.clusters import SUMMARIES, ClusterFeatures
from bci_stream.decoding.features.synchrony import SynchronyFeatures
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.progress import Progress

LINKAGES = ("complete", "single", "average")


def find_clusters(bursts: SynchronyFeatures, epochs: Floats, labels: Ints) -> ClusterFeatures:
    """Six statistics of every distinct cluster that any of three linkages forms, for each band and class.

    `bursts` come from `find_bursts`. Two channels are close where the class's mean synchrony is high.
    """
    bands, channels, _ = bursts.shape
    values = bursts(epochs)
    members, groups = [], []
    for band, label in product(range(bands), (0, 1)):
        synchrony = values[labels == label][:, (bursts.bands == band) & (bursts.classes == label)].mean(
            axis=0
        )
        trees = [_merges(synchrony.max() - synchrony, channels, method) for method in LINKAGES]
        members.append(np.unique(np.concatenate(trees), axis=0))
        groups += [(band, label)] * len(members[-1])
    return ClusterFeatures(
        shape=bursts.shape,
        synchrony=bursts,
        members=np.concatenate(members),
        groups=np.array(groups),
        summaries=np.array(list(product(range(len(groups)), range(len(SUMMARIES))))),
    )


def _merges(distances: Floats, channels: int, method: str) -> Ints:
    """(channels - 1, channels): who belongs to each cluster formed on the way to a single one."""
    members = np.eye(2 * channels - 1, channels, dtype=np.int64)
    for step, (first, second) in enumerate(linkage(distances, method)[:, :2].astype(int)):
        members[channels + step] = members[first] + members[second]
    return members[channels:]


class Clusters(ShortLived):
    """The features are selected by t-test."""

    def learn(self, trials: Trials, progress: Progress) -> ClusterFeatures:
        return find_clusters(self.search(trials, progress), trials.epochs, trials.labels)

    def choose(self, values: Floats, labels: Ints) -> Ints:
        return select_by_significance(values, labels)
