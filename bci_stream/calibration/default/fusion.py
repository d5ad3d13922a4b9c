"""Weighing several scores by how well each predicts trials that it has not seen."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from bci_stream.dsp.arrays import Floats, Ints

COMMON_LEEWAY = 0.4  # in someone who is easy or hard to decode, all the gains rise or fall together


class Belief(NamedTuple):
    """What a gain is taken to be before any label is seen."""

    expected: float
    leeway: float  # a standard deviation


def fuse(
    scores: Floats,
    labels: Ints,
    beliefs: Sequence[Belief],
    known: Floats | float = 0.0,
    trust: Floats | float = 1.0,
) -> Floats:
    """Gains, none below 0, that turn the sum of (trials, sources) held-out scores into log odds.

    This is logistic regression with a Gaussian prior, so that a few trials cannot lead it far astray.
    The sum is added to the log odds that are `known` already, and `trust` weighs the trials.
    """
    expected, leeway = np.array(beliefs).T
    precision = np.linalg.inv(np.diag(leeway**2) + COMMON_LEEWAY**2 * np.outer(expected, expected))
    margins = scores * (2 * labels - 1)[:, None]

    def loss(in_leeways: Floats) -> tuple[float, Floats]:
        gains = leeway * in_leeways
        odds, pull = margins @ gains + known * (2 * labels - 1), precision @ (gains - expected)
        total = (trust * np.logaddexp(0, -odds)).sum() + (gains - expected) @ pull / 2
        return total, leeway * (pull - (trust * expit(-odds)) @ margins)

    return leeway * minimize(loss, expected / leeway, jac=True, bounds=[(0, None)] * len(beliefs)).x


def shares_of(parts: dict[str, Floats]) -> dict[str, float]:
    """How much each part of a score spreads over the trials. The shares add up to 1, unless all are 0."""
    total = sum(part.std() for part in parts.values()) or 1.0
    return {name: round(float(part.std() / total), 3) for name, part in parts.items()}
