"""Finding noisy and silent channels by their levels. Nothing here depends on the unit.

Neighbouring electrodes see much the same brain, so noise on one shows in its *distance* from the others: the
power of its difference from the nearest, also called the electrical distance. Each channel is compared with
its own usual level and with the other channels, so no montage or model is needed.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from bci_stream.dsp.arrays import Bools, Floats, Ints, median
from bci_stream.dsp.kernels import kernel

SHAPE_BLOCKS, OVERALL_BLOCKS = 45, 15  # the memory of how the channels compare, and of their overall level
# Each pair is for a channel's distance and its quietness (one over its power), beside the other channels.
LIMITS = (6.0, 20.0)  # times its usual value; real EEG's worst channel passes 3 in one second of fifty
FEW_LIMITS = (10.0, 20.0)  # among few channels, a rhythm can stand out and a channel is harder to spare
LASTING_LIMITS = (36.0, 400.0)  # times the median channel's, however long it has been so
MANY_CHANNELS = 6
SMALLEST_DISTANCE = 0.02  # of the power: bridged channels must not make the others look noisy
# In a bad moment, the median channel passes one of these, as a multiple of its usual value.
MOST_DISTANCE, MOST_POWER, LEAST_POWER, MOST_DISTANCE_FOR_POWER = 12.0, 30.0, 0.01, 7.0
# A bridged channel's distance from its nearest lies this far under the upper quartile of the channels'.
BRIDGED_RATIO = 600.0  # real caps that decode well reach 320
NEWLY_BRIDGED_RATIO = 30.0  # is enough if it also lies this far under its own usual distance
_TINY = 1e-200


class Levels(NamedTuple):
    """Of a stretch of signal, or the usual ones."""

    shape: Floats  # (2, channels): each one's distance and quietness, over the median channel's
    overall: Floats  # (2,): the median channel's distance and power; NaN if unknown
    nearest: Floats  # (channels,): each one's distance from the very nearest; NaN if unknown

    @classmethod
    @cache
    def unknown(cls, channels: int) -> "Levels":
        """The highest that can count as usual, so that a lasting fault stays one."""
        shape = np.array(LASTING_LIMITS)[:, None] / _limits(channels) * np.ones(channels)
        return cls(shape, np.full(2, np.nan), np.full(channels, np.nan))

    @classmethod
    def usual(cls, past: Sequence["Levels"], channels: int) -> "Levels":
        """The medians of these, which are of one block each, oldest first."""
        highest = cls.unknown(channels)
        if not past:
            return highest
        shape = median(np.array([each.shape for each in past]).transpose(1, 2, 0))
        overall = median(np.array([each.overall for each in past][-OVERALL_BLOCKS:]).T)
        nearest = median(np.array([each.nearest for each in past]).T)
        return cls(np.minimum(shape, highest.shape), overall, nearest)

    def measure(self, band: Floats, alive: Ints) -> "Levels":
        """The levels of (samples, channels). Channels that are not `alive` keep the present ones."""
        levels = Levels(self.shape.copy(), np.empty(2), self.nearest.copy())
        _measure(band.T @ band, len(band), alive, *levels, np.empty((2, len(alive))))
        return levels

    def excess(self, usual: "Levels") -> Floats:
        """(2, channels): how noisy and how quiet each one is. Above 1 it is bad."""
        excess = np.empty(self.shape.shape)
        distance = self.overall[0] / usual.overall[0]
        _excess(self.shape, usual.shape, distance, _limits(len(self.nearest)), excess)
        return excess

    def disturbed(self, usual: "Levels") -> bool:
        """Whether most channels are far louder, quieter or less alike than usual."""
        distance, power = (self.overall / usual.overall).tolist()
        return (
            distance > min(MOST_DISTANCE, MOST_DISTANCE_FOR_POWER * max(power, LEAST_POWER))
            or power > MOST_POWER
            or power < LEAST_POWER
        )

    def bridged(self, usual: "Levels", good: Ints) -> Bools:
        """(channels,): which are far nearer to another than the `good` ones are."""
        apart = np.sort(self.nearest[good])[3 * len(good) // 4]
        newly = self.nearest < np.minimum(apart, usual.nearest) / NEWLY_BRIDGED_RATIO
        return newly | (self.nearest < apart / BRIDGED_RATIO)


@cache
def _limits(channels: int) -> Floats:
    return np.array(LIMITS if channels >= MANY_CHANNELS else FEW_LIMITS)[:, None]


# A decision waits for these, and NumPy would spend its time on the overhead of many small calls.
@kernel
def _measure(
    products: Floats, samples: int, alive: Ints, shape: Floats, overall: Floats, nearest: Floats, work: Floats
) -> None:
    """Fill in the levels of the `alive` channels, from the sums of all channels' products."""
    count, distances, powers = len(alive), work[0], work[1]
    for i in range(count):
        own, first, second = products[alive[i], alive[i]], np.inf, np.inf
        for j in range(count):
            if j != i:
                apart = (own + products[alive[j], alive[j]] - 2 * products[alive[i], alive[j]]) / samples
                if apart < first:
                    first, second = apart, first
                elif apart < second:
                    second = apart
        powers[i] = own / samples + _TINY
        # Among enough channels the second nearest counts, since two may be bridged or share their noise.
        distances[i] = powers[i] if count < 3 else second if count >= MANY_CHANNELS else first
        nearest[alive[i]] = (first if count > 1 else 0.0) + _TINY
    overall[1] = _median(powers)
    overall[0] = max(_median(distances), SMALLEST_DISTANCE * overall[1])
    for i in range(count):
        shape[0, alive[i]], shape[1, alive[i]] = max(distances[i] / overall[0], 0.25), overall[1] / powers[i]


@kernel
def _excess(shape: Floats, usual: Floats, distance: float, limits: Floats, excess: Floats) -> None:
    """`distance` is the median channel's, over its usual one."""
    for row in range(2):
        # Where the others have fallen quiet, one that has not is not noisy.
        scale = distance if row == 0 and distance < 1 else 1.0
        for c in range(shape.shape[1]):
            excess[row, c] = scale * shape[row, c] / usual[row, c]
        limit = limits[row, 0] * max(_median(excess[row]), 1.0)
        for c in range(shape.shape[1]):
            excess[row, c] /= limit


@kernel
def _median(values: Floats) -> float:
    """The lower median: the highest value that fewer than half lie under."""
    middle = -np.inf
    for i in range(len(values)):
        lower = 0
        for j in range(len(values)):
            lower += values[j] < values[i]
        if 2 * lower < len(values) and values[i] > middle:
            middle = values[i]
    return middle
