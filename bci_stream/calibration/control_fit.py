"""Fitting the self-paced decoder: two ridge regressions that start from what physiology predicts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import expit

from bci_stream.calibration.validation import fit_scale, split
from bci_stream.decoding.control import SelfPaced
from bci_stream.decoding.control_centre import Centre
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.dsp.montage import position
from bci_stream.errors import InputError

LEFT, RIGHT, REST, BETWEEN = range(4)  # a window's class; the last is a change from one to another
FEWEST_WINDOWS = 8  # of each class
FOLDS = 4
RIDGE = 120.0  # in windows, two a second
PRIOR_GAINS = (0.3, 0.15)  # of the two scores
HAND_AREA, HAND_AREA_WIDTH = 0.5, 0.2  # C3 and C4, on the scale of `montage.position`


class Example(NamedTuple):
    run: int
    time: float
    covariance: Floats
    update: bool
    label: int


def hand_areas(channels: Sequence[str]) -> Floats:
    """(2, channels): how near each is to the left, then right, motor cortex; 0 if its place is unknown."""
    places = np.array([position(name) or (np.inf, 0.0) for name in channels])
    offsets = places - np.array([[[-HAND_AREA, 0.0]], [[HAND_AREA, 0.0]]])
    return np.exp(-(offsets**2).sum(axis=-1) / (2 * HAND_AREA_WIDTH**2))


def fit(signal: Signal, examples: Sequence[Example]) -> SelfPaced:
    _check_counts(np.array([example.label for example in examples], int))
    reference = sum(
        each.covariance / np.einsum("bii->b", each.covariance)[:, None, None] for each in examples
    )
    features, labels = _measure(np.asarray(reference), examples)
    _check_counts(labels)
    side, imagery = _priors(signal, features.shape[1])
    hands, known = labels <= RIGHT, labels <= REST
    side, side_bias, _ = _fit_score(features[hands], labels[hands], side)
    imagery, imagery_bias, held_out = _fit_score(features[known], hands[known].astype(int), imagery)
    # A long rest draws the centre toward rest, which raises the imagery score by `drift`. How much a
    # player will rest is unknown, so allow for half of it.
    gap = max(held_out[hands[known]].mean() - held_out[~hands[known]].mean(), 0.0)
    drift = gap * expit(features @ imagery + imagery_bias).mean()
    return SelfPaced(
        signal=signal,
        reference=reference,
        weights=np.array([side, imagery]),
        biases=np.array([side_bias, imagery_bias - drift / 2]),
    )


def _check_counts(labels: Ints) -> None:
    left, right, rest, _ = np.bincount(labels, minlength=4)
    if min(left, right) < FEWEST_WINDOWS:
        raise InputError("Too little usable imagery for self-paced mode. Record more trials, of 3 s or more.")
    if rest < FEWEST_WINDOWS:
        raise InputError(
            "Too little rest for self-paced mode. Record with 2 s or more from the end of each trial to the "
            "next cue, or add a minute of rest before the first."
        )


def _measure(reference: Floats, examples: Sequence[Example]) -> tuple[Floats, Ints]:
    """The features that the live session would see, and their classes."""
    centre, run, rows, labels = Centre(reference), None, [], []
    for example in examples:
        if example.run != run:
            centre.restart()
        run, features = example.run, centre.features(example.covariance, example.update)
        if not isinstance(features, str):
            rows.append(features)
            labels.append(example.label)
    return np.array(rows), np.array(labels, int)


def _priors(signal: Signal, features: int) -> Floats:
    """(2, features). Imagining a hand weakens the rhythms over both motor cortices, most the opposite one."""
    left, right = hand_areas(signal.channels)
    priors = np.zeros((2, features))
    for prior, gain, pattern in zip(priors, PRIOR_GAINS, (right - left, -right - left), strict=True):
        powers = np.tile(gain * pattern / max(float(np.linalg.norm(pattern)), 1.0), len(signal.bands))
        prior[: len(powers)] = powers
    return priors


def _fit_score(features: Floats, labels: Ints, prior: Floats) -> tuple[Floats, float, Floats]:
    """Weights and a bias that give log odds, and the held-out log odds that they were scaled by."""
    folds, scores = split(labels, FOLDS), np.zeros(len(labels))
    for fold in range(FOLDS):
        weights, bias = ridge(features[folds != fold], labels[folds != fold], prior)
        scores[folds == fold] = features[folds == fold] @ weights + bias
    (weights, bias), scale = ridge(features, labels, prior), fit_scale(scores, labels)
    return scale * weights, scale * bias, scale * scores


def ridge(features: Floats, labels: Ints, prior: Floats) -> tuple[Floats, float]:
    """Least squares to ±1 with both classes weighing the same, pulled toward the `prior` weights."""
    shares = 0.5 / np.bincount(labels)[labels]
    middle, roots = shares @ features, np.sqrt(shares * len(labels))
    rows = (features - middle) * roots[:, None]
    errors = roots * (2 * labels - 1) - rows @ prior

    def solve(gram: Floats, values: Floats) -> Floats:
        return cho_solve(cho_factor(gram + RIDGE * np.eye(len(gram))), values)

    if len(rows) < len(prior):
        weights = prior + rows.T @ solve(rows @ rows.T, errors)
    else:
        weights = prior + solve(rows.T @ rows, rows.T @ errors)
    return weights, -float(middle @ weights)
