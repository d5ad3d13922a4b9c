"""Fitted classifiers as plain arrays: features in, evidence for right over left out."""

from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from bci_stream.decoding.features.base import require, within
from bci_stream.decoding.parts import FloatArray, IntArray, Part
from bci_stream.dsp.arrays import Floats


class Scorer(Part):
    """A classifier of standardised features, z = (features - centre) / spread."""

    centre: FloatArray  # (features,)
    spread: FloatArray  # (features,)

    @model_validator(mode="after")
    def _check_standardisation(self) -> Self:
        require(
            self.centre.ndim == 1 and self.spread.shape == self.centre.shape and (self.spread > 0).all(),
            "each feature needs a centre and a positive spread",
        )
        return self

    @property
    def size(self) -> int:
        return len(self.centre)

    def __call__(self, features: Floats) -> Floats:
        """(trials, features) to (trials,) scores: above 0 means right."""
        return self.score((features - self.centre) / self.spread)

    @abstractmethod
    def score(self, z: Floats) -> Floats:
        """The scores of features that are already standardised."""


class LinearScorer(Scorer):
    """w'z + bias."""

    kind = "linear-scorer"

    weights: FloatArray  # (features,)
    bias: float

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(self.weights.shape == (self.size,), "the weights do not match the features")
        return self

    def score(self, z: Floats) -> Floats:
        return z @ self.weights + self.bias


class QuadraticScorer(Scorer):
    """Half the squared Mahalanobis distance to left, less that to right, plus a bias.

    A class's inverse covariance is I / floor - B'B, where B has a row per calibration trial at most,
    so the model grows only in proportion to the number of features.
    """

    kind = "quadratic-scorer"

    means: FloatArray  # (2, features)
    axes: tuple[FloatArray, FloatArray]  # B of each class: (rank, features)
    floor: PositiveFloat
    bias: float

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(
            self.means.shape == (2, self.size) and all(b.shape[1:] == (self.size,) for b in self.axes),
            "the class means and covariances do not match the features",
        )
        return self

    def score(self, z: Floats) -> Floats:
        left, right = (
            ((z - mean) ** 2).sum(axis=1) / self.floor - (((z - mean) @ axes.T) ** 2).sum(axis=1)
            for mean, axes in zip(self.means, self.axes, strict=True)
        )
        return (left - right) / 2 + self.bias


class KernelScorer(Scorer):
    """Σ_i weight_i k(z, vector_i) + bias, with k = exp(-gamma |z - v|²) or (gamma z'v + 1)^degree."""

    kind = "kernel-scorer"

    kernel: Literal["rbf", "poly"]
    gamma: PositiveFloat
    degree: Annotated[int, Field(ge=1, le=9)] = 3
    vectors: FloatArray  # (support vectors, features)
    weights: FloatArray  # (support vectors,)
    bias: float

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(
            self.weights.ndim == 1 and self.vectors.shape == (len(self.weights), self.size),
            "the support vectors do not match the features",
        )
        return self

    def score(self, z: Floats) -> Floats:
        if self.kernel == "rbf":
            return np.exp(-self.gamma * _squared_distances(z, self.vectors)) @ self.weights + self.bias
        return (self.gamma * z @ self.vectors.T + 1) ** self.degree @ self.weights + self.bias


class NeighbourScorer(Scorer):
    """log((right + ½) / (left + ½)), counting classes among the nearest calibration trials."""

    kind = "neighbour-scorer"

    vectors: FloatArray  # (trials, features)
    labels: IntArray  # (trials,)
    neighbours: PositiveInt

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(
            self.labels.ndim == 1
            and self.vectors.shape == (len(self.labels), self.size)
            and within(self.labels, 0, 2)
            and self.neighbours <= len(self.labels),
            "the stored trials do not match the features",
        )
        return self

    def score(self, z: Floats) -> Floats:
        nearest = np.argsort(_squared_distances(z, self.vectors), axis=1, kind="stable")[:, : self.neighbours]
        right = self.labels[nearest].sum(axis=1)
        return np.log((right + 0.5) / (self.neighbours - right + 0.5))


def _squared_distances(a: Floats, b: Floats) -> Floats:
    return (a**2).sum(axis=1)[:, None] - 2 * a @ b.T + (b**2).sum(axis=1)
