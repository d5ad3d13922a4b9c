"""Weighing several scores by how well each predicts trials that it has not seen."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.special import expit

from bci_stream.dsp.arrays import Floats, Ints


def fuse(scores: Floats, labels: Ints, expected: ArrayLike, leeway: ArrayLike) -> Floats:
    """Gains, none below 0, that turn the sum of (trials, sources) held-out scores into log odds.

    This is logistic regression with a Gaussian prior: its mean is `expected`, its deviation `leeway`.
    """
    expected, leeway = np.broadcast_arrays(np.asarray(expected, float), np.asarray(leeway, float))
    margins = scores * (2 * labels - 1)[:, None]

    def loss(steps: Floats) -> tuple[float, Floats]:
        odds = margins @ (expected + leeway * steps)
        return np.logaddexp(0, -odds).sum() + steps @ steps / 2, steps - leeway * (expit(-odds) @ margins)

    bounds = [(least, None) for least in -expected / leeway]
    steps = minimize(loss, np.zeros(len(expected)), jac=True, bounds=bounds, method="L-BFGS-B").x
    return np.maximum(expected + leeway * steps, 0)


def shares_of(scores: Floats, gains: Floats) -> list[float]:
    """Each source's part in the spread of the fused score. They add up to 1, unless all are 0."""
    spreads = gains * scores.std(axis=0)
    return np.round(spreads / (spreads.sum() or 1), 3).tolist()
