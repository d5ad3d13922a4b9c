"""The self-paced decoder: left, right or rest from the last second of signal, with no cue."""

import statistics
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pydantic import NonNegativeFloat, NonNegativeInt, model_validator
from scipy.special import expit

from bci_stream.decoding.centring import PowerCentre
from bci_stream.decoding.covariance import covariance
from bci_stream.decoding.parts import FloatArray, Part
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats

LOOKS_PER_SECOND = 20  # at least: a step is a whole number of samples
MOST_CHANNELS = 21
LARGEST_LOG_POWER = 2.5
CORRELATION_WEIGHT = 1.4


class SelfPacedScore(Part):
    """How commands compare with what the person was asked to do.

    The first command in a trial is a hit or is wrong. A command outside every trial is a false command.
    """

    kind = "control-score"

    trials: NonNegativeInt
    delays: tuple[float, ...]  # seconds from the cue to each hit
    wrong: NonNegativeInt
    repeats: NonNegativeInt  # commands after a trial's first
    false_commands: NonNegativeInt
    rest_seconds: NonNegativeFloat
    chance_hits: NonNegativeFloat  # the mean when the same commands are shifted in time
    chance_false_commands: NonNegativeFloat

    @classmethod
    def total(cls, scores: Sequence[Self]) -> Self:
        counts = {
            name: sum((getattr(score, name) for score in scores), () if name == "delays" else 0)
            for name in cls.model_fields
        }
        return cls.model_validate(counts)

    def describe(self) -> dict[str, Any]:
        """The figures as plain JSON values; None where there was nothing to measure."""
        minutes = self.rest_seconds / 60
        return {
            "trials": self.trials,
            "hits": len(self.delays),
            "wrong": self.wrong,
            "missed": self.trials - len(self.delays) - self.wrong,
            "repeats": self.repeats,
            "median_delay": statistics.median(self.delays) if self.delays else None,
            "rest_seconds": self.rest_seconds,
            "false_per_minute": self.false_commands / minutes if minutes else None,
            "chance_hits": self.chance_hits,
            "chance_false_per_minute": self.chance_false_commands / minutes if minutes else None,
        }


def window_features(centre: PowerCentre, window: Floats, update: bool) -> Floats | str:
    """Each whitened channel's log power and each pair's correlation, or the reason why there are none.

    `window` is a (bands, channels, channels) covariance. With `update`, it then moves the centre.
    """
    if isinstance(white := centre.whiten(window, update), str):
        return white
    powers = np.einsum("bii->bi", white)
    spreads, pairs = np.sqrt(powers), ~np.tri(powers.shape[1], dtype=bool)
    correlations = (white / (spreads[:, :, None] * spreads[:, None]))[:, pairs]
    logs = np.clip(np.log(powers), -LARGEST_LOG_POWER, LARGEST_LOG_POWER)
    return np.concatenate([logs.ravel(), CORRELATION_WEIGHT * correlations.ravel()])


class SelfPaced(Part):
    """Two linear scores of a window's features: right over left, and imagery over rest, both in log odds."""

    kind = "self-paced"

    signal: Signal  # its window is the one that slides
    reference: FloatArray  # (bands, channels, channels): the covariance that centring starts from
    weights: FloatArray  # (2, features)
    biases: FloatArray  # (2,)
    cross_validation: SelfPacedScore | None = None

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
        """The probabilities of left, right and rest, from one window's features."""
        right, imagery = expit(self.weights @ features + self.biases)
        return np.array([imagery * (1 - right), imagery * right, 1 - imagery])

    def describe(self) -> dict[str, Any]:
        score = self.cross_validation
        return {"channels": list(self.signal.channels), "cross_validation": score and score.describe()}

    def rehearse(self) -> None:
        """Decode noise once. This fails if the arrays are not usable."""
        centre, random = PowerCentre(self.reference), np.random.default_rng(0)
        window = covariance(random.standard_normal(self.signal.shape))
        *_, features = (window_features(centre, window, update=True) for _ in range(3))
        if isinstance(features, str) or not np.isfinite(self.probabilities(features)).all():
            raise ValueError("its self-paced probabilities are not numbers")
