"""Fitting the default decoder to one person, starting from what the population shows."""

from collections.abc import Collection, Sequence
from typing import Any, Literal, TypeVar

import numpy as np

from bci_stream.calibration.default.fusion import fuse, shares_of
from bci_stream.calibration.default.measured import Measured, half_difference, midpoint
from bci_stream.calibration.validation import split
from bci_stream.decoding.default.contrast import Contrast
from bci_stream.decoding.default.population import by_span, matched_weights
from bci_stream.decoding.default.prior import Prior
from bci_stream.decoding.default.timings import Lags, Timings, Windows
from bci_stream.dsp.arrays import Floats, Ints

Source = Literal["covariance", "lags", "entropy"]
Kind = TypeVar("Kind", bound=Timings)

RIDGE = 1.0  # beside the mean trial's kernel value
POPULATION_TRIALS = (
    60  # of the person's own trials, the number that weigh as much as the population's timings
)
INNER_FOLDS = 5
# Before any labels are seen, each gain is expected to be (this, give or take this).
GAINS = {"population": (0.8, 0.3), "covariance": (3.0, 1.0), "lags": (0.05, 0.1), "entropy": (0.05, 0.1)}


def fit_person(
    measured: Measured,
    channels: Sequence[str],
    population: Contrast | None,
    gain: float,
    use: Collection[Source],
) -> dict[str, Any]:
    """The decoder's fitted fields. `gain` turns the population's score into log odds."""
    labels, pattern = measured.labels, None if population is None else population.tangents
    prior = Prior.of(channels, pattern)
    centre = midpoint(measured.tangents, labels)
    tangents = measured.tangents - centre
    shared = np.zeros(centre.shape) if pattern is None else gain * matched_weights(pattern)
    scores = {"population": np.tensordot(tangents, shared, 4)}
    own, scores["covariance"] = _correct(tangents, labels, prior, scores["population"])
    lags, scores["lags"] = _search(Lags, measured.lags, labels, population and population.lags)
    windows, scores["entropy"] = _search(
        Windows, by_span(measured.entropies), labels, population and by_span(population.entropies)
    )
    used = [name for name in GAINS if name in use or (name == "population" and population)]
    held_out = np.column_stack([scores[name] for name in used])
    fused = fuse(held_out, labels, *zip(*(GAINS[name] for name in used), strict=True))
    gains = dict.fromkeys(GAINS, 0.0) | dict(zip(used, fused, strict=True))
    weights = gains["population"] * shared + gains["covariance"] * own
    return {
        "reference": measured.reference,
        "weights": weights,
        "biases": -(weights * centre).sum(axis=(1, 2, 3)),
        "lags": lags.times(gains["lags"]),
        "windows": windows.times(gains["entropy"]),
        "prior": prior,
        "shares": dict(zip(used, shares_of(held_out, fused), strict=True)),
    }


def _correct(tangents: Floats, labels: Ints, prior: Prior, known: Floats) -> tuple[Floats, Floats]:
    """Kernel ridge regression on what the `known` log odds leave unexplained.

    Returns the weights, and each trial's score by the weights that the other trials give.
    """
    directions = prior.expect(tangents).reshape(len(labels), -1)
    kernel = directions @ tangents.reshape(len(labels), -1).T
    ridge = RIDGE * np.trace(kernel) / len(labels) or 1.0
    inverse = np.linalg.inv(kernel + ridge * np.eye(len(labels)))
    unexplained = 2 * labels - 1 - known / 4
    duals = inverse @ unexplained
    return (duals @ directions).reshape(tangents.shape[1:]), unexplained - duals / np.diag(inverse)


def _search(kind: type[Kind], tables: Floats, labels: Ints, population: Floats | None) -> tuple[Kind, Floats]:
    """The timings of most class contrast, and each trial's score by those that other folds choose."""
    spread, centre = tables.std(axis=0) + 1e-6, midpoint(tables, labels)

    def choose(among: Ints) -> Kind:
        contrast = len(among) * half_difference(tables[among], labels[among])
        if population is not None:
            contrast = contrast + POPULATION_TRIALS * population
        return kind.choose(contrast / (len(among) + POPULATION_TRIALS), spread, centre)

    folds, scores = split(labels, INNER_FOLDS), np.zeros(len(labels))
    for fold in np.unique(folds):
        scores[folds == fold] = choose(np.flatnonzero(folds != fold)).score(tables[folds == fold])
    chosen = choose(np.arange(len(labels)))
    left, right = (tables[:, *chosen.cells.T][labels == label].astype(float) for label in (0, 1))
    strengths = (right.mean(axis=0) - left.mean(axis=0)) ** 2 / (left.var(axis=0) + right.var(axis=0) + 1e-12)
    return chosen.model_copy(update={"strengths": strengths}), scores
