"""The shape that the published methods share: learn features, keep the telling ones, fit a classifier."""

from abc import abstractmethod
from typing import Annotated, ClassVar

import numpy as np
from pydantic import AfterValidator

from bci_stream.calibration.classifiers import Classifier, fit_classifier
from bci_stream.calibration.methods.search import blocks, portion
from bci_stream.calibration.recipe import Progress, Recipe
from bci_stream.calibration.selection import fisher_ratios
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.feature_decoder import FeatureDecoder
from bci_stream.decoding.features.base import TRIALS_AT_ONCE, Features, Selectable
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.errors import InputError
from bci_stream.measures.registry import get_measure

FEWEST_TRIALS = 2  # of each class: a variance needs two
SEARCH_SHARE = 0.9  # of a fit's time, roughly
LEAST_VARIATION = 1e-5  # features are of order 1, from single-precision epochs


def _registered(name: str) -> str:
    get_measure(name)
    return name


MeasureName = Annotated[str, AfterValidator(_registered)]


class FeatureRecipe(Recipe):
    """A method gives `learn`, and `choose` if it selects among its features."""

    standardise: ClassVar[bool] = True  # scale each feature to unit variance for the classifier

    classifier: Classifier = "fld"

    @abstractmethod
    def learn(self, trials: Trials, progress: Progress) -> Features:
        """Every feature the method offers, fitted to these trials."""

    def choose(self, values: Floats, labels: Ints) -> Ints | None:
        """Which columns of (trials, features) to keep; None for all."""
        return None

    def fit(self, trials: Trials, progress: Progress) -> FeatureDecoder:
        labels = trials.labels
        check_classes(labels)
        features = self.learn(trials, portion(progress, 0, SEARCH_SHARE))
        values = _measure(features, trials.epochs, portion(progress, SEARCH_SHARE, 1))
        if isinstance(features, Selectable) and (kept := self.choose(values, labels)) is not None:
            features, values = features.take(kept), values[:, kept]
        return FeatureDecoder(
            features=features,
            scorer=fit_classifier(self.classifier, values, labels, self.standardise),
            strengths=fisher_ratios(values, labels),
        )


def _measure(features: Features, epochs: Floats, progress: Progress) -> Floats:
    batches = blocks(1, len(epochs), TRIALS_AT_ONCE, "Measuring trials", progress)
    values = np.concatenate([features(epochs[batch]) for _, batch in batches])
    if np.ptp(values, axis=0).max() < LEAST_VARIATION:
        raise InputError(
            "Every trial gives the same features: this method compares channels, and these carry only one "
            "signal between them. Use more channels; with two, add --set reference=none."
        )
    return values


def check_classes(labels: Ints) -> None:
    left, right = np.bincount(labels, minlength=2)
    if min(left, right) < FEWEST_TRIALS:
        raise InputError(
            f"There are {left} left and {right} right trials to learn from, and this method needs "
            f"{FEWEST_TRIALS} of each. Record more trials."
        )
