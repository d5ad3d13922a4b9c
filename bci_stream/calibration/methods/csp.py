"""Common spatial patterns with log-variance features (Olcay's thesis, §2.4.4)."""

import numpy as np
from pydantic import PositiveInt
from scipy.linalg import eigh

from bci_stream.calibration.methods.base import FeatureRecipe, check_several_signals
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.covariance import sample_covariance
from bci_stream.decoding.features.base import levels
from bci_stream.decoding.features.spatial import LogVarianceFeatures
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.errors import InputError
from bci_stream.progress import Progress

POWER_TOLERANCE = 1e-9  # of the strongest direction; less is what a reference or a cleaning removed


def class_covariances(epochs: Floats, labels: Ints) -> Floats:
    """(bands, classes, channels, channels): the mean over each class's levelled trials."""
    classes = np.zeros((epochs.shape[1], 2, epochs.shape[2], epochs.shape[2]))
    for epoch, level, label in zip(epochs, levels(epochs), labels, strict=True):
        classes[:, label] += sample_covariance(epoch / level)
    return classes / np.bincount(labels)[:, None, None]


def common_patterns(classes: Floats, shrinkage: float = 0.0) -> Floats:
    """(bands, filters, channels): the solutions of Σ_left w = λ (Σ_left + Σ_right) w by rising λ.

    Each Σ is first moved toward a multiple of the identity by `shrinkage`. Directions that hold no signal
    give no filter.
    """
    powers, axes = np.linalg.eigh(classes.sum(axis=1))
    rank = int((powers > POWER_TOLERANCE * powers[:, -1:]).sum(axis=1).min())
    if rank == 0:
        raise InputError(
            "The channels carry no signal. Check the recording; one channel needs reference=none."
        )
    channels = classes.shape[-1]
    sphere = np.trace(classes, axis1=-2, axis2=-1)[..., None, None] * np.eye(channels) / channels
    filters = []
    for basis, pair in zip(axes[..., -rank:], (1 - shrinkage) * classes + shrinkage * sphere, strict=True):
        left, right = basis.T @ pair @ basis
        filters.append((basis @ eigh(left, left + right)[1]).T)
    return np.array(filters)


def find_patterns(epochs: Floats, labels: Ints, *, filters: int = 3) -> LogVarianceFeatures:
    """Each class's `filters` strongest filters in each band of (trials, bands, channels, samples)."""
    every = common_patterns(class_covariances(epochs, labels))
    if every.shape[1] > 2 * filters:
        every = np.concatenate([every[:, :filters], every[:, -filters:]], axis=1)
    return LogVarianceFeatures(shape=epochs.shape[1:], filters=every)


class Csp(FeatureRecipe):
    """Every feature is used."""

    filters: PositiveInt = 3

    def learn(self, trials: Trials, progress: Progress) -> LogVarianceFeatures:
        check_several_signals(trials.signal)
        return find_patterns(trials.epochs, trials.labels, filters=self.filters)
