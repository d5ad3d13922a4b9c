"""Covariance matrices, and functions of them. All work on stacks: (..., channels, channels)."""

from collections.abc import Callable

import numpy as np
from numba import njit

from bci_stream.dsp.arrays import Floats

NOISE_FLOOR = 0.01  # of the mean channel's power under an average reference
SHRINKAGE = 0.2  # a second of one band has fewer degrees of freedom than most montages have channels
_TINY = 1e-100


def covariance(signals: Floats) -> Floats:
    """From (..., channels, samples), with a floor that keeps it invertible.

    The floor ignores what all channels share, which depends on where the reference electrode is.
    """
    signals = signals.astype(np.float64, copy=False)
    products = np.ascontiguousarray(signals @ signals.mT)
    _add_floor(products.reshape(-1, *products.shape[-2:]), signals.shape[-1])
    return products


@njit(cache=True, nogil=True)
def _add_floor(products: Floats, samples: int) -> None:
    """In place, and compiled, since a decision waits for it."""
    channels = products.shape[-1]
    for matrix in products:
        power = shared = 0.0
        for row in range(channels):
            power += matrix[row, row] / channels
            for column in range(channels):
                shared += matrix[row, column] / channels**2
        for row in range(channels):
            matrix[row, row] += NOISE_FLOOR * (power - shared) + 1e-9 * power + _TINY
            for column in range(channels):
                matrix[row, column] /= samples


def mean_power(matrices: Floats) -> Floats:
    """(..., 1, 1): the mean of the diagonal."""
    return matrices.trace(0, -2, -1)[..., None, None] / matrices.shape[-1]


def spectral(function: Callable[[Floats], Floats], matrices: Floats) -> Floats:
    """A function of symmetric matrices, applied to their eigenvalues."""
    values, axes = np.linalg.eigh(matrices)
    return from_spectrum(function(values), axes)


def from_spectrum(values: Floats, axes: Floats) -> Floats:
    return (axes * values[..., None, :]) @ axes.mT


def inverse_root(matrices: Floats) -> Floats:
    """The symmetric whitener, which leaves each whitened signal with its own electrode."""
    return spectral(lambda values: values**-0.5, matrices)


@njit(cache=True, nogil=True, error_model="numpy")
def relative_logs(powers: Floats) -> Floats:
    """The logarithms of shrunk eigenvalues, less their mean. Their unit drops out."""
    logs = powers.copy()
    for row in logs.reshape(-1, logs.shape[-1]):
        usual, mean_log = row.mean(), 0.0
        for index, power in enumerate(row):
            row[index] = np.log(power / usual + SHRINKAGE)
            mean_log += row[index] / len(row)
        for index in range(len(row)):
            row[index] -= mean_log
    return logs


def centred(values: Floats) -> Floats:
    return values - values.sum(axis=-1, keepdims=True) / values.shape[-1]


def typical(covariances: Floats) -> Floats:
    """The mean shape of (count, bands, n, n) covariances, with loud ones counting no more (Tyler 1987)."""
    shape = (covariances / mean_power(covariances)).mean(axis=0)
    for _ in range(2):
        powers = np.einsum("bij,tbij->tb", np.linalg.inv(shape), covariances)
        shape = np.einsum("tbij,tb->bij", covariances, 1 / powers)
    return shape / mean_power(shape)
