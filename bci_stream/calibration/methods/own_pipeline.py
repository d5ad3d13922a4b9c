"""A user's own scikit-learn classifier as a recipe, so that it is scored on the same trials as the others."""

from collections.abc import Sequence
from typing import Annotated, Any, Protocol, runtime_checkable

import numpy as np
from pydantic import PlainSerializer
from scipy.special import logit

from bci_stream.calibration.recipe import Recipe
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.decoder import Decoder, Learned, Session, Trial
from bci_stream.decoding.default.population import near_motor_cortex
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.progress import Progress

SUREST = 1 - 1e-9  # a probability of 1 would give infinite log odds


@runtime_checkable
class Estimator(Protocol):
    """A scikit-learn classifier or pipeline."""

    def fit(self, X: Any, y: Any) -> Any: ...


class OwnPipeline(Recipe):
    """Fits a clone of the estimator to band-passed epochs, with the labels 0 for left and 1 for right.

    The epochs are (trials, channels, samples), or (trials, bands, channels, samples) with several bands.
    """

    estimator: Annotated[Any, PlainSerializer(lambda each: " ".join(repr(each).split()), when_used="json")]

    def central(self, names: Sequence[str]) -> tuple[str, ...]:
        return near_motor_cortex(names)

    def fit(self, trials: Trials, progress: Progress) -> Decoder:
        from sklearn.base import clone

        estimator = clone(self.estimator, safe=False)
        estimator.fit(_as_input(trials.epochs), trials.labels)
        return _FittedPipeline(estimator=estimator)


def keys_for(estimator: Estimator) -> dict[str, Any]:
    """The recipe's keys for an estimator.

    It gets the channels of `default`. An average reference would make their covariance singular.
    """
    if isinstance(estimator, type) or not hasattr(estimator, "predict"):
        raise InputError(
            f"{name_of(estimator)} cannot predict. Give a classifier, or a pipeline ending in one."
        )
    return {"method": "scikit-learn", "estimator": estimator, "channels": "sensorimotor", "reference": "none"}


def name_of(estimator: Estimator) -> str:
    """The class names of a pipeline's steps, such as "CSP+SVC"."""
    steps = [step for _, step in getattr(estimator, "steps", [("", estimator)])]
    return "+".join(getattr(step, "__name__", type(step).__name__) for step in steps)


def _as_input(epochs: Floats) -> Floats:
    return (epochs[:, 0] if epochs.shape[1] == 1 else epochs).astype(np.float64)


class _FittedPipeline(Decoder, Session, Trial):
    """It holds any Python object, so it has no `kind` and is never saved."""

    estimator: Any

    def start(self, signal: Signal, adapt: bool = True) -> Session:
        return self

    def describe(self, signal: Signal) -> Learned:
        return Learned()

    def open(self, snapshot: Any) -> Trial:
        return self

    def finish(self, epoch: Floats) -> float:
        trial = _as_input(epoch[np.newaxis])
        if hasattr(self.estimator, "decision_function"):
            return float(np.ravel(self.estimator.decision_function(trial))[0])
        if hasattr(self.estimator, "predict_proba"):
            return float(logit(np.clip(self.estimator.predict_proba(trial)[0, 1], 1 - SUREST, SUREST)))
        return 2.0 * self.estimator.predict(trial)[0] - 1
