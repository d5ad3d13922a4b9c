"""The places where a person's own pattern might lie. Each is the kernel of a Gaussian process."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from bci_stream.decoding.default.features import PARTS, Features
from bci_stream.decoding.default.prior import CORRELATED_SLOTS, Prior, mirrored
from bci_stream.dsp.arrays import Floats

USUAL_CHANNELS = 11  # the shares below are for so many; fewer channels can tell less
STRETCHES = 3  # early, middle and late in the trial


class Kernel(NamedTuple):
    """A Gaussian prior over the weights of one part of one feature."""

    family: str  # the kernels of a family tend to matter together
    feature: str
    part: tuple[Any, ...]  # an index into one slot's array
    in_time: Floats  # (slots, slots): how the weights covary between slots
    in_space: Callable[[Floats], Floats]  # applies their covariance within a slot
    usual: float  # its variance before any label is seen, as a share of the noise's

    @property
    def source(self) -> str:
        """The entry of the recipe's key `use` that it belongs to."""
        return "lags" if self.feature == "leads" else "covariance"

    def select(self, features: Features) -> Floats:
        return features[self.feature][:, :, *self.part]

    def expect(self, values: Floats) -> Floats:
        """The prior's covariance times (trials, slots, ...) values: the weights that would detect them."""
        flat = self.in_space(values).reshape(*values.shape[:2], -1)
        return (self.in_time.astype(flat.dtype) @ flat).reshape(values.shape)


def kernels_for(
    prior: Prior, pattern: Floats, sources: Collection[str] = ("covariance", "lags")
) -> list[Kernel]:
    """The kernels that the evidence chooses among: by band, by electrode, by time, and like other people.

    Their usual variances were chosen on training recordings, and matter less the more trials there are.
    `pattern` holds the (slots, bands, channels, channels) weights that learning starts from.
    """
    slots, bands, channels, _ = pattern.shape
    times, size = np.arange(slots), np.sqrt(channels / USUAL_CHANNELS)
    smooth, steady = np.exp(-np.abs(times[:, None] - times) / CORRELATED_SLOTS), np.ones((slots, slots))
    bumps = np.exp(-((STRETCHES * ((times + 0.5) / slots) - np.arange(STRETCHES)[:, None] - 0.5) ** 2))
    focus, diagonal = (prior.focus @ prior.focus).astype(np.float32), np.eye(channels, dtype=np.float32)
    emphasis = (prior.emphasis**2).astype(np.float32)[:, None, None]
    shape = np.sum([each / (np.linalg.norm(each) or 1.0) for each in pattern.sum(axis=0)], 0, np.float32)
    is_lateral = not np.array_equal(prior.mirror, np.arange(channels))  # if not, overall power may matter

    def lateral(values: Floats, symmetric: float = 0.1) -> Floats:
        return values - (1 - symmetric) / 2 * (values + mirrored(values, prior.mirror))

    def focused(values: Floats) -> Floats:
        return focus @ values @ focus

    def along_pattern(values: Floats) -> Floats:
        return np.tensordot(values, shape, 2)[..., None, None] * shape

    def family(
        name: str,
        feature: str,
        in_space: Callable[[Floats], Floats],
        usual: float,
        parts: Sequence[tuple[Any, ...]] = ((),),
        in_time: Sequence[Floats] = (smooth,),
    ) -> list[Kernel]:
        share = usual / (len(parts) * len(in_time))
        return [Kernel(name, feature, part, time, in_space, share) for part in parts for time in in_time]

    narrow = [(band,) for band in range(bands * PARTS)]
    electrodes = [(slice(None), channel) for channel in range(channels)]
    kernels = [
        *family("like others", "tangents", prior.expect, 0.68 * size, in_time=[np.eye(slots)]),
        *family("electrode", "tangents", _unchanged, 0.08 * size, electrodes),
        *family("sides", "tangents", lambda x: focused(lateral(x * diagonal)) * diagonal, 0.05 * size),
        *family(
            "stretch",
            "tangents",
            lambda x: focused(lateral(x)) * emphasis,
            0.04 * size,
            in_time=[np.outer(bump, bump) for bump in bumps],
        ),
        *family("narrow band", "spectra", lambda x: lateral(x, 0.3), 0.13 * size, narrow),
        *family("pattern in a narrow band", "spectra", along_pattern, 0.035, narrow),
        *family("leads", "leads", focused, 0.02 * size, [(band,) for band in range(bands)], [steady]),
        *family("power", "power", _unchanged, 0.004 if is_lateral else 0.05),
    ]
    return [kernel for kernel in kernels if kernel.source in sources]


def products(kernels: Sequence[Kernel], first: Features, second: Features) -> Floats:
    """(kernels, first's trials, second's trials): each kernel between every two trials (Gram matrices)."""
    grams = np.empty((len(kernels), len(first["tangents"]), len(second["tangents"])), np.float32)
    for kernel, gram in zip(kernels, grams, strict=True):
        gram[:] = _flat(kernel.expect(kernel.select(first))) @ _flat(kernel.select(second)).T
    return grams


def weights_of(
    kernels: Sequence[Kernel], features: Features, variances: Floats, duals: Floats, balance: Floats
) -> tuple[Features, Floats]:
    """The weights on each feature that the kernels' variances and the trials' dual coefficients stand for.

    Also returns the (slots,) biases that give the score 0 to the trials' mean under the weights `balance`.
    """
    sums = {name: weighted_sum(np.array([duals, balance]), values) for name, values in features.items()}
    weights: Features = {kernel.feature: np.zeros(sums[kernel.feature][:1].shape) for kernel in kernels}
    biases = np.zeros(features["tangents"].shape[1])
    for kernel, variance in zip(kernels, variances, strict=True):
        pattern, middle = np.split(kernel.select(sums), 2)
        added = variance * kernel.expect(pattern)
        kernel.select(weights)[...] += added
        biases -= (added * middle).reshape(len(biases), -1).sum(axis=1)
    return {name: values[0] for name, values in weights.items()}, biases


def weighted_sum(weights: Floats, values: Floats) -> Floats:
    """The sum of (trials, ...) values under (..., trials) weights, with no copy of the values."""
    return np.tensordot(weights.astype(values.dtype), values, 1)


def _flat(values: Floats) -> Floats:
    return values.reshape(len(values), -1).astype(np.float32, copy=False)


def _unchanged(values: Floats) -> Floats:
    return values
