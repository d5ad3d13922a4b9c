"""The logarithm of a few small covariance matrices, which a decision waits for.

At 32 channels or fewer, LAPACK spends most of its time on overhead. So the eigendecomposition is compiled
here, by the textbook method (Golub and Van Loan, Matrix Computations, section 8.3).
"""

import math

import numpy as np

from bci_stream.decoding.covariance import from_spectrum, relative_logs
from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.kernels import kernel

NEGLIGIBLE = 1e-15  # of the mean eigenvalue
MOST_STEPS = 30  # for each eigenvalue; two is usual


def tangent(covariances: Floats) -> Floats:
    """`spectral(relative_logs, covariances)`, for float64 (..., channels, channels)."""
    size = covariances.shape[-1]
    matrices = covariances.reshape(-1, size, size).copy()
    values, axes = np.empty((len(matrices), size)), np.empty(matrices.shape)
    _decompose(matrices, values, axes, np.empty((4, size)))
    return from_spectrum(relative_logs(values), axes.mT).reshape(covariances.shape)


@kernel
def _decompose(matrices: Floats, values: Floats, axes: Floats, work: Floats) -> None:
    """Fill in each matrix's eigenvalues over their mean, and its eigenvectors as rows. It is overwritten."""
    size, beside, normal, image, shadow = values.shape[1], work[0], work[1], work[2], work[3]
    for n in range(len(matrices)):
        matrix, diagonal, rows = matrices[n], values[n], axes[n]
        trace = 0.0
        for i in range(size):
            trace += matrix[i, i]
        for i in range(size):
            for j in range(size):
                matrix[i, j] *= size / trace
                rows[i, j] = i == j

        # Householder reflections leave only the diagonal, and the entries beside it.
        for k in range(size):
            squares = 0.0
            for j in range(size):
                normal[j], image[j], shadow[j] = matrix[k, j] * (j > k), 0.0, 0.0
                squares += normal[j] * normal[j]
            diagonal[k], beside[k] = matrix[k, k], 0.0
            if not squares > NEGLIGIBLE * NEGLIGIBLE:
                continue
            beside[k] = -math.copysign(math.sqrt(squares), normal[k + 1])
            scale = 1 / (squares - beside[k] * normal[k + 1])
            normal[k + 1] -= beside[k]
            for i in range(k + 1, size):
                weight = scale * normal[i]
                for j in range(size):
                    image[j] += weight * matrix[i, j]
                    shadow[j] += weight * rows[i, j]
            along = 0.0
            for j in range(size):
                along += normal[j] * image[j]
            for j in range(size):
                image[j] -= along * scale / 2 * normal[j]
            for i in range(k + 1, size):
                weight, other = normal[i], image[i]
                for j in range(size):
                    matrix[i, j] -= weight * image[j] + other * normal[j]
                    rows[i, j] -= weight * shadow[j]

        # Implicit QR steps with Wilkinson's shift then clear the entries beside it, from the last.
        for last in range(size - 1, 0, -1):
            for _ in range(MOST_STEPS):
                first = last
                while first and abs(beside[first - 1]) > NEGLIGIBLE:
                    first -= 1
                if first == last:
                    break
                gap, square = (diagonal[last - 1] - diagonal[last]) / 2, beside[last - 1] * beside[last - 1]
                shift = diagonal[last] - square / (gap + math.copysign(math.sqrt(gap * gap + square), gap))
                kept, bulge = diagonal[first] - shift, beside[first]
                for k in range(first, last):
                    length = math.sqrt(kept * kept + bulge * bulge)
                    cos, sin = kept / length, bulge / length
                    if k > first:
                        beside[k - 1] = length
                    turned = sin * (diagonal[k + 1] - diagonal[k]) + 2 * cos * beside[k]
                    diagonal[k] += sin * turned
                    diagonal[k + 1] -= sin * turned
                    kept = beside[k] = cos * turned - beside[k]
                    if k + 1 < last:
                        bulge = sin * beside[k + 1]
                        beside[k + 1] *= cos
                    upper, lower = rows[k], rows[k + 1]
                    for j in range(size):
                        upper[j], lower[j] = cos * upper[j] + sin * lower[j], cos * lower[j] - sin * upper[j]
