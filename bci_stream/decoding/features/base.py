"""What every kind of fitted feature has in common."""

from abc import abstractmethod

import numpy as np
from pydantic import PositiveInt

from bci_stream.decoding.decoder import Learned
from bci_stream.decoding.parts import Part
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.errors import InputError
from bci_stream.sources.markers import LABELS, Label

BOTH_CLASSES = -1  # in place of a class index, for a timing that belongs to neither
POWER_FLOOR = 1e-20  # of a levelled epoch; keeps the logarithm of a silent channel finite
FAINTEST = 1e-8  # the least share of a trial's mean power that a signal counts for in its level
TRIALS_AT_ONCE = 16
# Rows of a model file compress to almost nothing, so its size alone does not limit the memory they need.
MAX_TIMINGS = 2**17  # both classes of every pair of 256 channels, in two bands
MAX_WORKING_VALUES = 2**24  # held at once for one trial


class Features(Part):
    """A fixed list of numbers computed from an epoch. None depends on the signal's unit."""

    shape: tuple[PositiveInt, PositiveInt, PositiveInt]  # the (bands, channels, samples) of an epoch

    def __call__(self, epochs: Floats) -> Floats:
        """(trials, bands, channels, samples) to (trials, size)."""
        self.check(epochs.shape[1:])
        starts = range(0, len(epochs), TRIALS_AT_ONCE)
        return np.concatenate([self.compute(levelled(epochs[n : n + TRIALS_AT_ONCE])) for n in starts])

    def check(self, shape: tuple[int, ...]) -> None:
        if shape != self.shape:
            raise InputError(
                f"The features were fitted to (bands, channels, samples) = {self.shape}, not {shape}. "
                "Give them epochs of that shape, or calibrate again."
            )

    @property
    @abstractmethod
    def size(self) -> int:
        """How many features there are."""

    @abstractmethod
    def compute(self, epochs: Floats) -> Floats:
        """The features of epochs that are already levelled."""

    @abstractmethod
    def describe(self, signal: Signal, strengths: Floats) -> Learned:
        """What was learned, given each feature's Fisher ratio."""


class Selectable(Features):
    """Features that can be thinned, so that only the selected ones are computed for a cue."""

    @abstractmethod
    def take(self, indices: Ints) -> "Selectable":
        """Just these features, in this order."""


def levels(epochs: Floats) -> Floats:
    """(trials, ..., samples) to (trials, 1, ...): the geometric mean of the RMS of a trial's signals.

    Unlike the overall RMS, this hardly moves when a blink swamps a few channels. A silent trial gives 1.
    """
    rows = epochs.reshape(len(epochs), -1, epochs.shape[-1])
    powers = np.einsum("ijk,ijk->ij", rows, rows, dtype=np.float64) / rows.shape[-1]
    floor = FAINTEST * powers.mean(axis=1, keepdims=True)
    logs = np.log(np.where(floor > 0, np.maximum(powers, floor), 1)).mean(axis=1)
    return np.exp(logs / 2).astype(epochs.dtype).reshape(-1, *[1] * (epochs.ndim - 1))


def levelled(epochs: Floats) -> Floats:
    """Each trial divided by its own level, which removes the unit."""
    return epochs / levels(epochs)


def require(condition: object, problem: str) -> None:
    """Refuse a part whose arrays do not fit together."""
    if not condition:
        raise ValueError(problem)


def check_count(count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(f"{count:,} {what} are over the limit of {most:,}. Use fewer channels or bands.")


def within(indices: Ints, low: int, high: int) -> bool:
    """Whether low <= index < high for every index."""
    return bool(((low <= indices) & (indices < high)).all())


def spans_fit(starts: Ints, lengths: Ints, samples: int) -> bool:
    return (
        within(starts, 0, samples)
        and within(lengths, 1, samples + 1)
        and within(starts + lengths, 1, samples + 1)
    )


def class_name(index: int) -> Label | None:
    return None if index == BOTH_CLASSES else LABELS[index]


def strongest_first(strengths: Floats) -> Ints:
    return np.argsort(-strengths, kind="stable")
