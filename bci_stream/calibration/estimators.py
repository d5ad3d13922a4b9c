"""The recipes for scikit-learn: `DefaultClassifier`, and the other recipes' features as transformers.

A transformer takes band-passed (trials, channels, samples) or (trials, bands, channels, samples) epochs, in
any unit, with any two labels, and gives (trials, features). `rate` is in Hz and other times are in seconds.
After `fit`, `features_` holds the learned lags, windows or filters.

    make_pipeline(LagSynchrony(rate=160), FisherSelector(), SVC()).fit(epochs, labels)
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_array, check_consistent_length, check_is_fitted, validate_data

from bci_stream.calibration.default_classifier import DefaultClassifier
from bci_stream.calibration.methods.ar_entropy import find_class_models
from bci_stream.calibration.methods.base import check_classes
from bci_stream.calibration.methods.clusters import find_clusters
from bci_stream.calibration.methods.csp import find_patterns
from bci_stream.calibration.methods.entropic import find_windows
from bci_stream.calibration.methods.granger_rcsp import find_regularised_patterns
from bci_stream.calibration.methods.lag_sync import find_lags
from bci_stream.calibration.methods.pairs import all_pairs
from bci_stream.calibration.methods.phase_lag import unlagged
from bci_stream.calibration.methods.riemann import find_tangent_space
from bci_stream.calibration.methods.short_lived import find_bursts
from bci_stream.calibration.selection import select_by_fisher
from bci_stream.decoding.features.base import Features
from bci_stream.decoding.features.residuals import ResidualMeasure
from bci_stream.dsp.arrays import Bools, Floats, Ints
from bci_stream.errors import InputError

__all__ = [
    "CSP",
    "ArResiduals",
    "DefaultClassifier",
    "EntropicWindows",
    "FisherSelector",
    "LagSynchrony",
    "PhaseLagIndex",
    "RegularisedCSP",
    "ShortLivedSynchrony",
    "SynchronyClusters",
    "TangentSpace",
]


class _Extractor(TransformerMixin, BaseEstimator, ABC):
    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        epochs = _as_epochs(X)
        self.classes_, labels = _as_labels(y)
        check_consistent_length(epochs, labels)
        self.features_ = self._learn(epochs, labels)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        return self.features_(_as_epochs(X))

    @abstractmethod
    def _learn(self, epochs: Floats, labels: Ints) -> Features: ...

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.target_tags.required = True
        return tags


_settings = dataclass(repr=False, eq=False)  # writes the __init__ that scikit-learn asks for


@_settings
class LagSynchrony(_Extractor):
    """`lag-sync`: each pair's synchrony at the left class's best lag, then at the right class's."""

    rate: float
    measure: str = "cosine"
    max_lag: float = 0.125

    def _learn(self, epochs: Floats, labels: Ints) -> Features:
        return find_lags(epochs, labels, **self.get_params())


@_settings
class ShortLivedSynchrony(_Extractor):
    """`short-lived`: each pair's synchrony at each class's latency, lag and duration."""

    rate: float
    measure: str = "cosine"
    max_lag: float = 0.125
    span: float = 0.3
    max_latency: float = 2.0

    def _learn(self, epochs: Floats, labels: Ints) -> Features:
        return find_bursts(epochs, labels, **self.get_params())


class SynchronyClusters(ShortLivedSynchrony):
    """`clusters`: six statistics of the short-lived synchrony in each cluster of channels."""

    def _learn(self, epochs: Floats, labels: Ints) -> Features:
        return find_clusters(find_bursts(epochs, labels, **self.get_params()), epochs, labels)


@_settings
class EntropicWindows(_Extractor):
    """`entropic`: each channel's entropy in each class's window."""

    rate: float
    measure: str = "entropy"
    span: float = 0.3

    def _learn(self, epochs: Floats, labels: Ints) -> Features:
        return find_windows(epochs, labels, **self.get_params())


@_settings
class PhaseLagIndex(_Extractor):
    """`phase-lag`: each pair's synchrony over the whole epoch, with no lag."""

    rate: float
    measure: str = "pli"

    def _learn(self, epochs: Floats, labels: Ints) -> Features:
        return unlagged(epochs.shape[1:], self.rate, self.measure, all_pairs(epochs.shape[2]))


@_settings
class CSP(_Extractor):
    """`csp`: the log-variance behind `filters` spatial filters for each class."""

    filters: int = 3

    def _learn(self, epochs: Floats, labels: Ints) -> Features:
        return find_patterns(epochs, labels, filters=self.filters)


@_settings
class ArResiduals(_Extractor):
    """`ar-entropy`: the entropy or RMS of what each class's autoregressive model fails to predict."""

    measure: ResidualMeasure = "entropy"
    filters: int = 3

    def _learn(self, epochs: Floats, labels: Ints) -> Features:
        return find_class_models(epochs, labels, **self.get_params())


class RegularisedCSP(_Extractor):
    """`granger-rcsp`, without its steps: one discriminant for each of nine regularisations of CSP."""

    def _learn(self, epochs: Floats, labels: Ints) -> Features:
        return find_regularised_patterns(epochs, labels)


class TangentSpace(_Extractor):
    """`riemann`: shrunk covariances in the tangent space at their Riemannian mean."""

    def _learn(self, epochs: Floats, labels: Ints) -> Features:
        return find_tangent_space(epochs)


class FisherSelector(SelectorMixin, BaseEstimator):
    """Of (trials, features), keeps those whose Fisher ratio is two standard deviations above the mean."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        values, y = validate_data(self, X, y, dtype=np.float64)
        self.support_ = np.isin(np.arange(values.shape[1]), select_by_fisher(values, _as_labels(y)[1]))
        return self

    def _get_support_mask(self) -> Bools:
        check_is_fitted(self)
        return self.support_


def _as_epochs(X: ArrayLike) -> Floats:
    epochs = check_array(X, dtype=[np.float64, np.float32], allow_nd=True, ensure_2d=False)
    if epochs.ndim not in (3, 4):
        raise InputError(
            f"Expected (trials, channels, samples) or (trials, bands, channels, samples), not {epochs.shape}."
        )
    return epochs if epochs.ndim == 4 else epochs[:, np.newaxis]


def _as_labels(y: ArrayLike) -> tuple[Any, Ints]:
    classes, labels = np.unique(np.ravel(y), return_inverse=True)
    if len(classes) != 2:
        raise InputError(f"Expected two classes, not {len(classes)}. Keep the trials of two.")
    check_classes(labels)
    return classes, labels
