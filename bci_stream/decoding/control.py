"""The self-paced decoder: left, right or rest from the last second of signal, with no cue."""

from typing import Any, Self

import numpy as np
from pydantic import model_validator
from scipy.special import expit

from bci_stream.decoding.control_centre import Centre, covariance
from bci_stream.decoding.control_score import ControlScore
from bci_stream.decoding.parts import FloatArray, Part
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats

LOOKS_PER_SECOND = 20  # at least: a step is a whole number of samples
MOST_CHANNELS = 21


class SelfPaced(Part):
    """Two linear scores of a window's features: right over left, and imagery over rest, both in log odds."""

    kind = "self-paced"

    signal: Signal  # its window is the one that slides
    reference: FloatArray  # (bands, channels, channels): the covariance that centring starts from
    weights: FloatArray  # (2, features)
    biases: FloatArray  # (2,)
    cross_validation: ControlScore | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        bands, channels, _ = self.signal.shape
        shapes = (bands, channels, channels), (2, bands * channels * (channels + 1) // 2), (2,)
        if (
            channels > MOST_CHANNELS
            or (self.reference.shape, self.weights.shape, self.biases.shape) != shapes
        ):
            raise ValueError("the self-paced decoder does not match its channels")
        return self

    def probabilities(self, features: Floats) -> Floats:
        """Left, right and rest."""
        right, imagery = expit(self.weights @ features + self.biases)
        return np.array([imagery * (1 - right), imagery * right, 1 - imagery])

    def describe(self) -> dict[str, Any]:
        score = self.cross_validation
        return {"channels": list(self.signal.channels), "cross_validation": score and score.describe()}

    def rehearse(self) -> None:
        """Decode noise once. This fails if the arrays are not usable."""
        centre, random = Centre(self.reference), np.random.default_rng(0)
        window = covariance(random.standard_normal(self.signal.shape))
        *_, features = (centre.features(window, update=True) for _ in range(3))
        if isinstance(features, str) or not np.isfinite(self.probabilities(features)).all():
            raise ValueError("its self-paced probabilities are not numbers")
