"""Measures that lay a Gaussian kernel on standardised samples (Bakhshayesh et al. 2019, §2.1.3, §2.4.2-3).

correntropy-coefficient   U(x, y) / √(U(x, x) U(y, y)), U = mean k(x[i], y[i]) - mean k(x[i], y[j])
kernel-mi                 mean(log(p(x, y) / (p(x) p(y)))) in nats, each density a mean of kernels
likelihood-mi             mean(log w) in nats, for the density ratio w of greatest likelihood

The first two take Silverman's width. w is a positive sum of kernels at n <= 50 of the samples, of mean 1 over
all pairings of x with y. The paper gives it no width; here that is n^(-1/6), Silverman's rule in the plane.
"""

from collections.abc import Iterator

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.measures.measure import Plain
from bci_stream.measures.transforms import quartile_range, standardised

ROWS_AT_ONCE = 64
CENTRES, STEPS = 50, 50
LEAST_SPREAD = 1e-9
FARTHEST = 60  # exp(-60) is nothing, and smaller float32 values are slow


def _silverman(x: Floats) -> float:
    """For a standardised signal. Where most samples tie, the deviation alone decides."""
    spread = quartile_range(x) / 1.34
    return 0.9 * (spread if LEAST_SPREAD < spread < 1 else 1) * len(x) ** -0.2


def _kernel(differences: Floats, width: float) -> Floats:
    terms = np.square(differences, dtype=np.float32)
    terms *= np.float32(-0.5 / width**2)
    return np.exp(np.maximum(terms, -FARTHEST, out=terms), out=terms)


def _kernel_rows(x: Floats, y: Floats, width: float) -> Iterator[Floats]:
    """k(x[i], y[j]), a few rows at a time: the whole matrix of a long span would not fit in memory."""
    for first in range(0, len(x), ROWS_AT_ONCE):
        yield _kernel(x[first : first + ROWS_AT_ONCE, None] - y, width)


def _correntropy_coefficient(x: Floats, y: Floats, rate: float) -> float:
    x, y = standardised(x), standardised(y)
    width = (_silverman(x) + _silverman(y)) / 2

    def centred(a: Floats, b: Floats) -> float:
        chance = sum(float(rows.sum()) for rows in _kernel_rows(a, b, width)) / len(a) ** 2
        return float(_kernel(a - b, width).mean()) - chance

    return centred(x, y) / np.sqrt(centred(x, x) * centred(y, y))


def _kernel_information(x: Floats, y: Floats, rate: float) -> float:
    x, y = standardised(x), standardised(y)
    blocks = zip(_kernel_rows(x, x, _silverman(x)), _kernel_rows(y, y, _silverman(y)), strict=True)
    ratios = [len(x) * np.vecdot(a, b) / (a.sum(axis=1) * b.sum(axis=1)) for a, b in blocks]
    return float(np.log(np.concatenate(ratios)).mean())


def _likelihood_information(x: Floats, y: Floats, rate: float) -> float:
    centres = np.linspace(0, len(x) - 1, min(CENTRES, len(x))).astype(int)
    width = len(centres) ** (-1 / 6)
    a, b = (_kernel(v[:, None] - v[centres], width) for v in (standardised(x), standardised(y)))
    basis = (a / a.mean(axis=0, dtype=np.float64)) * (b / b.mean(axis=0, dtype=np.float64))
    weights = np.full(len(centres), 1 / len(centres))
    for _ in range(STEPS):  # expectation-maximisation: the weights stay positive and sum to 1
        weights *= 1 / (basis @ weights) @ basis / len(x)
    return np.log(basis @ weights).mean()


CORRENTROPY_COEFFICIENT = Plain(_correntropy_coefficient, bounds=(-1, 1), shortest=4)
KERNEL_MI = Plain(_kernel_information, bounds=(-np.inf, np.inf), shortest=4)
LIKELIHOOD_MI = Plain(_likelihood_information, bounds=(-np.inf, np.inf), shortest=4)
