"""The covariance toolkit of every decoder.

Each function works on stacks of matrices, of shape (..., channels, channels).
"""

from collections.abc import Callable

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.kernels import kernel

NOISE_FLOOR = 0.01  # of the mean channel's power under an average reference
SHRINKAGE = 0.2  # a second of one band has fewer degrees of freedom than most montages have channels
_TINY = 1e-100


def covariance(signals: Floats) -> Floats:
    """The covariance of band-passed (..., channels, samples) signals, regularised so that it can be inverted.

    A small floor is added to the diagonal (diagonal loading). Its size ignores what all channels share, since
    that depends on where the reference electrode is.
    """
    signals = signals.astype(np.float64, copy=False)
    products = np.ascontiguousarray(signals @ signals.mT)
    _add_floor(products.reshape(-1, *products.shape[-2:]), signals.shape[-1])
    return products


@kernel
def floor_of(power: float, shared: float) -> float:
    """The diagonal loading, given the mean channel's power and the power of the channels' mean."""
    return NOISE_FLOOR * (power - shared) + 1e-9 * power + _TINY


@kernel
def _add_floor(products: Floats, samples: int) -> None:
    """Turn sums of products into regularised covariances, in place."""
    channels = products.shape[-1]
    for n in range(len(products)):
        power = shared = 0.0
        for row in range(channels):
            power += products[n, row, row] / channels
            for column in range(channels):
                shared += products[n, row, column] / (channels * channels)
        for row in range(channels):
            products[n, row, row] += floor_of(power, shared)
            for column in range(channels):
                products[n, row, column] /= samples


def sample_covariance(epochs: Floats) -> Floats:
    """The plain covariance of (..., channels, samples) signals about their means, in double precision."""
    centred = epochs - epochs.mean(axis=-1, keepdims=True, dtype=np.float64)
    return centred @ centred.swapaxes(-1, -2) / epochs.shape[-1]


def mean_power(matrices: Floats) -> Floats:
    """(..., 1, 1): the mean of the diagonal."""
    return matrices.trace(0, -2, -1)[..., None, None] / matrices.shape[-1]


def spectral(function: Callable[[Floats], Floats], matrices: Floats) -> Floats:
    """Apply a function to symmetric matrices through their eigenvalues, as for a matrix logarithm."""
    values, axes = np.linalg.eigh(matrices)
    return from_spectrum(function(values), axes)


def from_spectrum(values: Floats, axes: Floats) -> Floats:
    """Rebuild symmetric matrices from their eigenvalues and eigenvectors."""
    return (axes * values[..., None, :]) @ axes.mT


def inverse_root(matrices: Floats) -> Floats:
    """The inverse square root, also called the ZCA whitener.

    Since it is symmetric, each whitened signal still belongs to its own electrode.
    """
    return spectral(lambda values: values**-0.5, matrices)


def relative_logs(powers: Floats) -> Floats:
    """The logarithms of eigenvalues that are shrunk toward their mean, less the mean of those logarithms.

    Dividing by the mean eigenvalue removes the signal's unit.
    """
    logs = powers.copy()
    _take_relative_logs(logs.reshape(-1, logs.shape[-1]))
    return logs


@kernel
def _take_relative_logs(rows: Floats) -> None:
    count = rows.shape[1]
    for n in range(len(rows)):
        total = mean_log = 0.0
        for index in range(count):
            total += rows[n, index]
        for index in range(count):
            rows[n, index] = np.log(rows[n, index] / (total / count) + SHRINKAGE)
            mean_log += rows[n, index] / count
        for index in range(count):
            rows[n, index] -= mean_log


def centred(values: Floats) -> Floats:
    return values - values.sum(axis=-1, keepdims=True) / values.shape[-1]


def typical(covariances: Floats) -> Floats:
    """A robust mean of (count, bands, n, n) covariances, scaled to a mean power of 1.

    These are two steps of Tyler's M-estimator (Tyler 1987), in which a loud stretch counts no more than a
    quiet one.
    """
    shape = (covariances / mean_power(covariances)).mean(axis=0)
    for _ in range(2):
        powers = np.einsum("bij,tbij->tb", np.linalg.inv(shape), covariances)
        shape = np.einsum("tbij,tb->bij", covariances, 1 / powers)
    return shape / mean_power(shape)
