"""The self-paced decoder: left, right or rest from the last second of signal, with no cue."""

from typing import Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator
from scipy.special import expit

from bci_stream.decoding.control_centre import CARRIED_UPDATES, MEMORY_UPDATES, Centre, covariance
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
    imagery_share: float = Field(ge=0, le=1)  # of the calibration's time, as this decoder sees it
    imagery_gap: NonNegativeFloat  # the second score's mean in imagery, less that at rest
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

    def describe(self) -> dict[str, Any]:
        score = self.cross_validation
        return {"channels": list(self.signal.channels), "cross_validation": score and score.describe()}

    def rehearse(self) -> None:
        """Decode noise once. This fails if the arrays are not usable."""
        session, random = ControlSession(self), np.random.default_rng(0)
        window = covariance(random.standard_normal(self.signal.shape))
        looks = [session.look(window, update=True) for _ in range(3)]
        if isinstance(looks[-1], str) or not np.isfinite(looks[-1]).all():
            raise ValueError("its self-paced probabilities are not numbers")


class ControlSession:
    """A self-paced decoder at work on one person's signal."""

    def __init__(self, decoder: SelfPaced) -> None:
        self._decoder, self.centre = decoder, Centre(decoder.reference)
        self._share, self._updates = decoder.imagery_share, CARRIED_UPDATES

    def look(self, window: Floats, update: bool) -> Floats | str:
        """The left, right and rest probabilities of a window's covariance, or why there are none."""
        features, decoder = self.centre.features(window, update), self._decoder
        if isinstance(features, str):
            return features
        scores = decoder.weights @ features + decoder.biases
        # A long rest draws the centre toward rest, which would then look half like imagery.
        scores[1] -= decoder.imagery_gap * max(decoder.imagery_share - self._share, 0.0)
        right, imagery = expit(scores)
        if update:
            self._updates = min(self._updates + 1, MEMORY_UPDATES)
            self._share += (imagery - self._share) / self._updates
        return np.array([imagery * (1 - right), imagery * right, 1 - imagery])
