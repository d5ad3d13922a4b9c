"""A cohort's trials in the tangent space, kept as two moments so that no trial is stored."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import PositiveInt, model_validator

from bci_stream.decoding.features.spatial import upper_triangle
from bci_stream.decoding.parts import FloatArray, Part
from bci_stream.dsp.arrays import Floats, Ints

POOL_BANDS = ((8.0, 30.0),)


class TangentPool(Part):
    """The moments of centred tangent vectors, each multiplied by -1 for left and by 1 for right."""

    kind = "tangent-pool"

    mean: FloatArray  # (features,)
    products: FloatArray  # (features, features): the mean outer product
    trials: PositiveInt

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.products.shape != 2 * self.mean.shape:
            raise ValueError("the pool's moments do not match")
        return self

    @classmethod
    def of(cls, tangents: Floats, labels: Ints) -> Self:
        """The pool of (trials, features) tangent vectors."""
        count = len(labels)
        return cls(
            mean=(2 * labels - 1) @ tangents / count, products=tangents.T @ tangents / count, trials=count
        )

    @classmethod
    def joined(cls, pools: Sequence[Self]) -> Self:
        trials = [pool.trials for pool in pools]
        return cls(
            mean=np.average([pool.mean for pool in pools], axis=0, weights=trials),
            products=np.average([pool.products for pool in pools], axis=0, weights=trials),
            trials=sum(trials),
        )

    def seen_through(self, mixing: Floats) -> "TangentPool":
        """The pool on other whitened channels, which are `mixing` (others, channels) times these plus noise.

        To first order, that turns a tangent matrix T into M T Mᵀ. What it leaves unexplained is given the
        pool's mean variance.
        """
        rows, columns = np.triu_indices(mixing.shape[1])
        outer = mixing.T[rows, :, None] * mixing.T[columns, None, :]
        carry = (upper_triangle(outer + outer.mT) / np.where(rows == columns, 2, np.sqrt(2))[:, None]).T
        unexplained = np.diag(self.products).mean() * (np.eye(len(carry)) - carry @ carry.T)
        products = carry @ self.products @ carry.T + unexplained
        return TangentPool(mean=carry @ self.mean, products=products, trials=self.trials)
