"""The shape that the published methods share: learn features, keep the telling ones, fit a classifier."""

from abc import abstractmethod
from typing import Annotated, ClassVar

import numpy as np
from pydantic import AfterValidator, ValidationError

from bci_stream.calibration.classifiers import Classifier, fit_classifier
from bci_stream.calibration.methods.search import blocks
from bci_stream.calibration.recipe import Recipe
from bci_stream.calibration.selection import fisher_ratios
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.feature_decoder import FeatureDecoder
from bci_stream.decoding.features.base import TRIALS_AT_ONCE, Features, Selectable
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.errors import InputError
from bci_stream.measures.registry import get_measure
from bci_stream.progress import Progress, portion

FEWEST_TRIALS = 2  # of each class: a variance needs two
BYTES_PER_PAIR = 48  # of a trial's covariance or synchrony, with its working copies
SEARCH_SHARE = 0.9  # of a fit's time, roughly


def _registered(name: str) -> str:
    get_measure(name)
    return name


MeasureName = Annotated[str, AfterValidator(_registered)]


class FeatureRecipe(Recipe):
    """A method gives `learn`, and `choose` if it selects among its features."""

    standardise: ClassVar[bool] = True  # scale each feature to unit variance for the classifier
    epoch_copies: ClassVar[float] = 8

    classifier: Classifier = "fld"

    def memory(self, signal: Signal, trials: int) -> float:
        bands, channels, _ = signal.shape
        return super().memory(signal, trials) + BYTES_PER_PAIR * trials * bands * channels**2

    @abstractmethod
    def learn(self, trials: Trials, progress: Progress) -> Features:
        """Every feature the method offers, fitted to these trials."""

    def choose(self, values: Floats, labels: Ints) -> Ints | None:
        """Which columns of (trials, features) to keep; None for all."""
        return None

    def fit(self, trials: Trials, progress: Progress) -> FeatureDecoder:
        labels = trials.labels
        check_classes(labels)
        try:
            features = self.learn(trials, portion(progress, 0, SEARCH_SHARE))
        except ValidationError as error:  # pydantic wraps the refusal of features that are too large
            cause = error.errors()[0].get("ctx", {}).get("error")
            if isinstance(cause, InputError):
                raise cause from None
            raise
        batches = blocks(
            1, len(labels), TRIALS_AT_ONCE, "Measuring trials", portion(progress, SEARCH_SHARE, 1)
        )
        values = np.concatenate([features(trials.epochs[batch]) for _, batch in batches])
        if isinstance(features, Selectable) and (kept := self.choose(values, labels)) is not None:
            features, values = features.take(kept), values[:, kept]
        return FeatureDecoder(
            features=features,
            scorer=fit_classifier(self.classifier, values, labels, self.standardise),
            strengths=fisher_ratios(values, labels),
        )


def check_several_signals(signal: Signal) -> None:
    """For methods that compare powers: every trial of a lone signal has the same power once levelled."""
    if len(signal.bands) * (len(signal.channels) - (signal.reference == "average")) < 2:
        raise InputError(
            f"This method compares channels, and {' with '.join(signal.channels)} gives only one signal. "
            "Use more channels; with two, add --set reference=none."
        )


def check_classes(labels: Ints) -> None:
    left, right = np.bincount(labels, minlength=2)
    if min(left, right) < FEWEST_TRIALS:
        raise InputError(
            f"There are {left} left and {right} right trials to learn from, and this method needs "
            f"{FEWEST_TRIALS} of each. Record more trials."
        )
