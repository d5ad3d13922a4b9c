"""Fitting the default decoder to one person, starting from what the population shows."""

from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from bci_stream.calibration.default.fusion import Belief, fuse, shares_of
from bci_stream.calibration.default.measured import Measured, half_difference, midpoint, spread_within
from bci_stream.calibration.validation import split
from bci_stream.decoding.default.contrast import Contrast
from bci_stream.decoding.default.decoder import DefaultDecoder
from bci_stream.decoding.default.prior import Prior
from bci_stream.decoding.default.slots import by_span
from bci_stream.decoding.default.timings import Lags, Timings, Windows
from bci_stream.dsp.arrays import Floats, Ints

Source = Literal["covariance", "lags", "entropy"]
Kind = TypeVar("Kind", bound=Timings)

RIDGE = 27.0  # over the number of channels, times the kernel's mean diagonal: few channels can tell little
POPULATION_PULL = 0.13  # the correction starts from the population's log odds times this, with labels of ±1
POPULATION_TRIALS = 60  # so many of a person's trials weigh as much as the population's lags and windows
INNER_FOLDS = 5


class _Evidence(NamedTuple):
    """One score to fuse."""

    source: str
    belief: Belief
    held_out: Floats  # (trials,): each scored without its own label
    weights: Floats | float = 0.0  # on the tangents


def fit_person(
    measured: Measured, channels: Sequence[str], population: Contrast | None, use: Collection[Source]
) -> DefaultDecoder:
    """A decoder from the population's contrast on the measured channels, and from the sources in `use`."""
    labels, bands = measured.labels, len(measured.reference)
    centre = midpoint(measured.tangents, labels)
    tangents = measured.tangents - centre
    if population:
        prior, shared = Prior.around(population.tangents, channels), population.detector()
        known = np.tensordot(tangents, shared, 4)
        evidence = [_Evidence("population", Belief(0.7, 0.25), known, shared)]
    else:
        prior, known, evidence = Prior.lateral(bands, channels), np.zeros(len(labels)), []
    if "covariance" in use:
        targets = np.where(labels, 1.0, -1.0) - POPULATION_PULL * known
        likely = Belief(4.0, 1.0) if population else Belief(5.5, 1.5)
        evidence.append(_Evidence("covariance", likely, *regress(tangents, targets, prior)))
        anywhere = Prior.flat(bands, len(channels))  # for a person unlike the others
        evidence.append(_Evidence("covariance", Belief(0.0, 1.5), *regress(tangents, targets, anywhere)))
    lags, lag_scores = search(Lags, measured.lags, labels, population.lags if population else None)
    windows, window_scores = search(
        Windows, by_span(measured.entropies), labels, by_span(population.entropies) if population else None
    )
    alone = not evidence
    for source, scores in (("lags", lag_scores), ("entropy", window_scores)):
        if source in use:
            evidence.append(_Evidence(source, Belief(0.3, 0.3) if alone else Belief(0.06, 0.1), scores))

    held_out = np.column_stack([each.held_out for each in evidence])
    fused = fuse(held_out, labels, [each.belief for each in evidence])
    weights, gains, parts = np.zeros(centre.shape), {}, dict[str, Floats]()
    for each, gain in zip(evidence, fused, strict=True):
        weights += gain * each.weights
        gains[each.source], parts[each.source] = gain, parts.get(each.source, 0) + gain * each.held_out
    return DefaultDecoder(
        picks=measured.picks,
        reference=measured.reference,
        weights=weights,
        biases=-(weights * centre).sum(axis=(1, 2, 3)),
        lags=lags.times(gains.get("lags", 0)),
        windows=windows.times(gains.get("entropy", 0)),
        prior=prior,
        shares=shares_of(parts),
    )


def regress(tangents: Floats, targets: Floats, prior: Prior) -> tuple[Floats, Floats]:
    """Kernel ridge regression: each trial's score by the other trials, and the weights that all give."""
    count = len(targets)
    directions = prior.expect(tangents).reshape(count, -1)
    kernel = directions @ tangents.reshape(count, -1).T
    ridge = RIDGE / tangents.shape[-1] * np.trace(kernel) / count
    inverse = np.linalg.inv(kernel + (ridge or 1.0) * np.eye(count))
    duals = inverse @ targets
    return targets - duals / np.diag(inverse), (duals @ directions).reshape(tangents.shape[1:])


def search(kind: type[Kind], tables: Floats, labels: Ints, population: Floats | None) -> tuple[Kind, Floats]:
    """The timings of most class contrast, and each trial's score by those that the other folds choose."""
    spread, centre = spread_within(kind, tables, labels), midpoint(tables, labels)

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
