"""Fitting the classifiers. Each becomes a `Scorer` of plain arrays, which needs no scikit-learn."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np

from bci_stream.calibration.selection import ROUNDING
from bci_stream.decoding.scorers import KernelScorer, LinearScorer, NeighbourScorer, QuadraticScorer, Scorer
from bci_stream.dsp.arrays import Floats, Ints

Classifier = Literal[
    "fld", "lda", "qda", "mahalanobis", "knn", "linear-svm", "poly-svm", "rbf-svm", "logistic"
]
NEIGHBOURS = 5
POLYNOMIAL_DEGREE = 3
QUADRATIC_SHRINKAGE = 0.1
LEAST_SHRINKAGE = 1e-6
RANK_TOLERANCE = 1e-5  # of the largest singular value; features come from single-precision epochs


def fit_classifier(name: Classifier, values: Floats, labels: Ints, standardise: bool = True) -> Scorer:
    """Fit to (trials, features) values and labels of 0 (left) and 1 (right).

    Features are centred and, with `standardise`, scaled to unit variance; `fld` and `rbf-svm`, which
    adapt to their overall size, take them unscaled, as published. The classes count as equally likely
    however many trials each has, except in the votes of `knn` and the threshold of `fld`.
    """
    standardise = standardise and name not in ("fld", "rbf-svm")
    centre, spread = values.mean(axis=0), values.std(axis=0)
    spread = np.where(standardise & (spread > ROUNDING * np.abs(centre)), spread, 1.0)
    return _FITTERS[name]((values - centre) / spread, labels, centre=centre, spread=spread)


def fisher_direction(values: Floats, labels: Ints) -> Floats:
    """w = 2 (Σ_left + Σ_right)⁺ (mean_right - mean_left), with the pseudo-inverse if trials are too few."""
    left, right = values[labels == 0], values[labels == 1]
    scatter = np.concatenate([(own - own.mean(axis=0)) / np.sqrt(len(own) - 1) for own in (left, right)])
    inverse = np.linalg.pinv(scatter, rcond=RANK_TOLERANCE)
    return 2 * inverse @ (inverse.T @ (right.mean(axis=0) - left.mean(axis=0)))


def _fld(z: Floats, labels: Ints, **scaling: Any) -> Scorer:
    """Fisher's discriminant, with the threshold of fewest training errors (Olcay & Karaçalı 2019, eq. 4-6).

    Among equally good thresholds, the nearest to halfway between the class means is taken.
    """
    weights = fisher_direction(z, labels)
    projected = z @ weights
    halfway = (projected[labels == 0].mean() + projected[labels == 1].mean()) / 2
    ordered = np.sort(projected)
    thresholds = np.append((ordered[1:] + ordered[:-1]) / 2, halfway)
    errors = ((projected > thresholds[:, None]) != labels).sum(axis=1)
    best = np.lexsort([np.abs(thresholds - halfway), errors])[0]
    return LinearScorer(weights=weights, bias=-thresholds[best], **scaling)


def _lda(z: Floats, labels: Ints, **scaling: Any) -> Scorer:
    """Linear discriminant analysis, each class's covariance shrunk toward its diagonal by Ledoit-Wolf.

    The pooled covariance is a diagonal plus a row per trial, and is inverted in that form: in full, it
    would take gigabytes for the tangent space of 256 channels.
    """
    means, rows, diagonal = [], [], np.zeros(z.shape[1])
    for own in (z[labels == 0], z[labels == 1]):
        means.append(own.mean(axis=0))
        deviations, spread = own - means[-1], own.std(axis=0)
        spread = np.where(spread > ROUNDING, spread, 1.0)
        shrinkage = _ledoit_wolf(deviations / spread)
        rows.append(deviations * np.sqrt((1 - shrinkage) / (2 * len(own))))
        diagonal += shrinkage * spread**2 / 2
    scale = 1 / np.sqrt(diagonal)
    _, singular, axes = np.linalg.svd(np.concatenate(rows) * scale, full_matrices=False)
    gap = (means[1] - means[0]) * scale
    weights = (gap - singular**2 / (1 + singular**2) * (axes @ gap) @ axes) * scale
    return LinearScorer(weights=weights, bias=-weights @ (means[0] + means[1]) / 2, **scaling)


def _ledoit_wolf(centred: Floats) -> float:
    """How far to shrink the covariance of (trials, features) toward a multiple of the identity."""
    trials, features = centred.shape
    variances = np.linalg.svd(centred, compute_uv=False) ** 2 / trials
    error = (((centred**2).sum(axis=1) ** 2).mean() - (variances**2).sum()) / trials
    distance = (variances**2).sum() - variances.sum() ** 2 / features
    return max(float(error / distance), LEAST_SHRINKAGE) if error < distance and distance > 0 else 1.0


def _logistic(z: Floats, labels: Ints, **scaling: Any) -> Scorer:
    from sklearn.linear_model import LogisticRegression

    return _linear(LogisticRegression(class_weight="balanced", max_iter=1000).fit(z, labels), scaling)


def _quadratic(z: Floats, labels: Ints, *, volumes: bool, **scaling: Any) -> Scorer:
    """One Gaussian per class, its covariance shrunk toward the identity so that it can be inverted.

    With `volumes` the log determinants count (QDA); without, the nearer class in Mahalanobis distance wins.
    """
    floor = QUADRATIC_SHRINKAGE
    means, axes, log_volumes = [], [], []
    for own in (z[labels == 0], z[labels == 1]):
        _, singular, directions = np.linalg.svd(own - own.mean(axis=0), full_matrices=False)
        variances = (1 - floor) * singular**2 / len(own) + floor
        means.append(own.mean(axis=0))
        axes.append(directions * np.sqrt(1 / floor - 1 / variances)[:, None])
        log_volumes.append(np.log(variances / floor).sum() / 2)
    bias = log_volumes[0] - log_volumes[1] if volumes else 0.0
    return QuadraticScorer(means=np.array(means), axes=(axes[0], axes[1]), floor=floor, bias=bias, **scaling)


def _knn(z: Floats, labels: Ints, **scaling: Any) -> Scorer:
    """An odd number of neighbours, fewer where the smaller class could never win the vote."""
    neighbours = min(NEIGHBOURS, 2 * int(np.bincount(labels).min()) - 1)
    return NeighbourScorer(vectors=z, labels=labels, neighbours=neighbours, **scaling)


def _svm(z: Floats, labels: Ints, *, kernel: Literal["linear", "poly", "rbf"], **scaling: Any) -> Scorer:
    """C = 1. The RBF kernel is exp(-d² / 2σ²), σ² being the summed variance of the features.

    That is eq. 21 of Olcay & Karaçalı 2019. The polynomial kernel is (x'y / σ² + 1)³.
    """
    from sklearn.svm import SVC

    width = float(z.var(axis=0, ddof=1).sum()) or 1.0
    gamma = 1 / (2 * width) if kernel == "rbf" else 1 / width
    model = SVC(kernel=kernel, gamma=gamma, degree=POLYNOMIAL_DEGREE, coef0=1, class_weight="balanced")
    model.fit(z, labels)
    if kernel == "linear":
        return _linear(model, scaling)
    return KernelScorer(
        kernel=kernel,
        gamma=gamma,
        degree=POLYNOMIAL_DEGREE,
        vectors=model.support_vectors_,
        weights=model.dual_coef_[0],
        bias=model.intercept_[0],
        **scaling,
    )


def _linear(model: Any, scaling: dict[str, Any]) -> Scorer:
    return LinearScorer(weights=model.coef_[0], bias=model.intercept_[0], **scaling)


_FITTERS: dict[Classifier, Callable[..., Scorer]] = {
    "fld": _fld,
    "lda": _lda,
    "qda": partial(_quadratic, volumes=True),
    "mahalanobis": partial(_quadratic, volumes=False),
    "knn": _knn,
    "linear-svm": partial(_svm, kernel="linear"),
    "poly-svm": partial(_svm, kernel="poly"),
    "rbf-svm": partial(_svm, kernel="rbf"),
    "logistic": _logistic,
}
