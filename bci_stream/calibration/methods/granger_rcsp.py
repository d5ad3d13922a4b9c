"""Regularised CSP (Varsehi & Firoozabadi 2021, §2.7). Their cleaning and channel selection are steps."""

from itertools import product

import numpy as np
from scipy.linalg import block_diag

from bci_stream.calibration.classifiers import Classifier, fisher_direction
from bci_stream.calibration.methods.base import FeatureRecipe, check_several_signals
from bci_stream.calibration.methods.csp import common_patterns
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.covariance import sample_covariance
from bci_stream.decoding.features.base import POWER_FLOOR, levelled
from bci_stream.decoding.features.spatial import LogVarianceFeatures
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.progress import Progress

DELTAS = (0.0, 0.001, 0.01)  # the share of the plain covariance beside the one of unit trace
EPSILONS = (0.0, 0.01, 0.1)  # the shrinkage toward the identity


def find_regularised_patterns(epochs: Floats, labels: Ints) -> LogVarianceFeatures:
    """Nine features: for each (δ, ε), the Fisher discriminant of the log-variances behind all CSP filters.

    The paper's plain covariance is in µV², so its δ depends on the unit. Here it is that of the
    levelled (trials, bands, channels, samples) epochs.
    """
    plain = sample_covariance(levelled(epochs))
    normalised = plain / (np.trace(plain, axis1=-2, axis2=-1)[..., None, None] + POWER_FLOOR)
    banks = []
    for delta, epsilon in product(DELTAS, EPSILONS):
        mixed = (1 - delta) * normalised + delta * plain
        classes = np.stack([mixed[labels == label].mean(axis=0) for label in (0, 1)], axis=1)
        banks.append(common_patterns(classes, epsilon))
    shape = epochs.shape[1:]
    directions = [
        fisher_direction(LogVarianceFeatures(shape=shape, filters=bank)(epochs), labels).reshape(
            len(bank), -1
        )
        for bank in banks
    ]
    projection = np.hstack([block_diag(*parts) for parts in zip(*directions, strict=True)])
    return LogVarianceFeatures(shape=shape, filters=np.concatenate(banks, axis=1), projection=projection)


class GrangerRcsp(FeatureRecipe):
    """One classifier is named beforehand; the paper picks each person's best after scoring eight."""

    classifier: Classifier = "lda"

    def learn(self, trials: Trials, progress: Progress) -> LogVarianceFeatures:
        check_several_signals(trials.signal)
        return find_regularised_patterns(trials.epochs, trials.labels)
