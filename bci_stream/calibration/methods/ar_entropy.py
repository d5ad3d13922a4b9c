"""The residuals of one autoregressive model per class, behind CSP filters (Olcay's thesis, §7.2)."""

from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import PositiveInt

from bci_stream.calibration.methods.base import FeatureRecipe
from bci_stream.calibration.methods.csp import find_patterns
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.features.base import POWER_FLOOR, levelled
from bci_stream.decoding.features.residuals import ResidualFeatures, ResidualMeasure
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.errors import InputError
from bci_stream.progress import Progress

ORDER = 16  # one multivariate lag, then 15 univariate
NOISE_FLOOR = 1e-5  # of a signal's power


def find_class_models(
    epochs: Floats, labels: Ints, *, measure: ResidualMeasure = "entropy", filters: int = 3
) -> ResidualFeatures:
    """CSP filters, then a model for each class and band of (trials, bands, channels, samples) epochs."""
    if epochs.shape[-1] < 2 * ORDER:
        raise InputError(f"An autoregressive model needs {2 * ORDER} samples a trial. Use a longer window.")
    spatial = find_patterns(epochs, labels, filters=filters).filters
    sources = spatial @ levelled(epochs)
    models = [
        [_fit_model(sources[labels == label, band]) for band in range(len(spatial))] for label in (0, 1)
    ]
    return ResidualFeatures(
        shape=epochs.shape[1:],
        measure=measure,
        filters=spatial,
        coefficients=np.moveaxis(np.array(models), 2, 0),
    )


def _fit_model(trials: Floats) -> Floats:
    """(ORDER, sources, sources) by least squares over all trials at once; diagonal beyond the first lag.

    The fit assumes white noise 50 dB down, about what an FIR filter like the thesis's lets through. Our
    Butterworth stop bands are so deep that, without it, huge coefficients would amplify rounding error.
    """
    count = trials.shape[1]
    recent = sliding_window_view(trials, ORDER + 1, axis=-1)[..., ::-1]  # [..., k] is k samples back
    previous = recent[..., 1].swapaxes(1, 2).reshape(-1, count)
    model = np.zeros((ORDER, count, count))
    for source in range(count):
        own = recent[:, source].reshape(-1, ORDER + 1)
        past = np.hstack([previous, own[:, 2:]])
        gram = past.T @ past
        solution = np.linalg.solve(
            gram + np.diag(NOISE_FLOOR * np.diag(gram) + POWER_FLOOR), past.T @ own[:, 0]
        )
        model[0, source], model[1:, source, source] = solution[:count], solution[count:]
    return model


class ArEntropy(FeatureRecipe):
    """Every feature is used."""

    epoch_copies: ClassVar[float] = 13

    measure: ResidualMeasure = "entropy"
    filters: PositiveInt = 3

    def learn(self, trials: Trials, progress: Progress) -> ResidualFeatures:
        return find_class_models(trials.epochs, trials.labels, measure=self.measure, filters=self.filters)
