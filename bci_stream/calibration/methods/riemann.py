"""The usual Riemannian pipeline: shrunk covariance, tangent space, logistic regression."""

from typing import ClassVar

import numpy as np

from bci_stream.calibration.classifiers import Classifier
from bci_stream.calibration.methods.base import FeatureRecipe, check_several_signals
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.features.base import levelled
from bci_stream.decoding.features.spatial import TangentFeatures, oas_covariances
from bci_stream.dsp.arrays import Floats
from bci_stream.progress import Progress


def find_tangent_space(epochs: Floats) -> TangentFeatures:
    """The tangent space at each band's Riemannian mean of (trials, bands, channels, samples) epochs."""
    from pyriemann.tangentspace import TangentSpace

    each = np.stack([oas_covariances(epoch) for epoch in levelled(epochs)], axis=1)
    powers, axes = np.linalg.eigh([TangentSpace(metric="riemann").fit(band).reference_ for band in each])
    whiteners = axes / np.sqrt(powers)[:, None] @ axes.swapaxes(1, 2)
    return TangentFeatures(shape=epochs.shape[1:], whiteners=whiteners)


class Riemann(FeatureRecipe):
    """Every feature is used, unscaled: distances in the tangent space already mean something."""

    standardise: ClassVar[bool] = False

    classifier: Classifier = "logistic"

    def learn(self, trials: Trials, progress: Progress) -> TangentFeatures:
        check_several_signals(trials.signal)
        return find_tangent_space(trials.epochs)
