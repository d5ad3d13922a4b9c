"""Every measure of every trial, centred as the live decoder would centre it."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np

from bci_stream.calibration.trials import Trials
from bci_stream.decoding.centring import Centre
from bci_stream.decoding.covariance import covariance, inverse_root, spectral, typical
from bci_stream.decoding.decoder import Session, Trial
from bci_stream.decoding.default.evidence import balance
from bci_stream.decoding.default.features import NAMES, Features, Level, features_of
from bci_stream.decoding.default.kernels import weighted_sum
from bci_stream.decoding.default.slots import Slot, lag_times, slot_edges
from bci_stream.decoding.default.timings import Timings
from bci_stream.dsp.arrays import Floats, Ints

TRIALS_AT_ONCE = 16
SETTLING_BLOCKS = 20


@dataclass(frozen=True, eq=False)
class Measured:
    features: Features  # each (trials, slots, ...)
    lags: Floats  # (trials, bands, lags, leader, follower)
    entropies: Floats  # (trials, slots, bands, channels)
    labels: Ints
    runs: Ints  # (trials,): the recording that each is in
    picks: Ints  # the channels that were measured
    reference: Floats  # (bands, channels, channels): where centring stood at the end

    @property
    def tangents(self) -> Floats:
        """(trials, slots, bands, channels, channels)."""
        return self.features["tangents"]


def measure(trials: Trials, picks: Ints, names: Collection[str] = NAMES) -> Measured:
    """The lags, entropies and named features of the picked channels. No label has any part in them."""
    listener, signal = _Listener(picks), trials.signal
    heard = np.array([each.blocks if isinstance(each, _Count) else 0 for each in trials.opened(listener)])
    blocks = listener.blocks or list(covariance(trials.epochs[:, :, picks]))
    whiteners, levels = _follow(blocks, listener.restarts)
    edges, lags = slot_edges(signal), len(lag_times(signal))
    count, slots, bands, channels = len(trials), len(edges) - 1, len(signal.bands), len(picks)
    features: Features = {}
    cosines = np.zeros((count, bands, lags, channels, channels), np.float32)
    entropies = np.empty((count, slots, bands, channels))
    for first in range(0, count, TRIALS_AT_ONCE):
        part = slice(first, first + TRIALS_AT_ONCE)
        epochs, whitener = trials.epochs[part][:, :, picks], np.array([whiteners[n] for n in heard[part]])
        for index, (start, stop) in enumerate(pairwise(edges)):
            slot = Slot(epochs[..., start:stop], whitener)
            for name, values in features_of(slot, signal, levels[heard[part]], names).items():
                if name not in features:
                    features[name] = np.empty((count, slots, *values.shape[1:]), np.float32)
                features[name][part, index] = values
            entropies[part, index] = slot.entropies()
            unit = slot.unit.astype(np.float32)
            for lag in range(lags):
                cosines[part, :, lag] += unit[..., : -lag - 1] @ unit[..., lag + 1 :].mT
    cosines /= slots
    reference = spectral(lambda values: values**-2, whiteners[-1])
    return Measured(features, cosines, entropies, trials.labels, trials.runs, picks, reference)


def half_difference(values: Floats, labels: Ints) -> Floats:
    """(right - left) / 2 of the class means of (trials, ...) values."""
    return weighted_sum(balance(labels, np.ones(len(labels))) * (2 * labels - 1), values)


def spread_within(kind: type[Timings], tables: Floats, labels: Ints) -> Floats:
    """The standard deviation within a class, pooled over channels: each one's own would be too noisy."""
    variance = sum(tables[labels == label].var(axis=0) for label in (0, 1)) / 2
    return np.sqrt(np.mean(variance, axis=kind.channel_axes, keepdims=True)) + 1e-6


def _follow(blocks: list[Floats], restarts: set[int]) -> tuple[list[Floats], Floats]:
    """The whitener and the usual power before each block, and after the last.

    The whitener settles on each recording's opening first, so that the first trials are as well centred as
    the rest.
    """
    centre, whiteners = Centre(inverse_root(typical(np.array(blocks)))), []
    level, levels = Level(), np.empty((len(blocks) + 1, len(blocks[0])))
    for index, block in enumerate(blocks):
        if index in restarts:
            opening, level = blocks[index : index + SETTLING_BLOCKS], Level()
            centre = reduce(Centre.moved, opening, centre.restarted()).restarted()
        whiteners.append(centre.whitener)
        levels[index] = level.mean
        level, centre = level.moved(centre.whitener, block), centre.moved(block)
    levels[-1] = level.mean
    return [*whiteners, centre.whitener], levels


class _Listener(Session):
    """Keeps each block's covariance. Each trial that it opens notes how many blocks came before it."""

    def __init__(self, picks: Ints) -> None:
        self._picks = picks
        self.blocks: list[Floats] = []
        self.restarts: set[int] = set()

    def restart(self) -> None:
        self.restarts.add(len(self.blocks))

    def observe(self, block: Floats) -> None:
        self.blocks.append(covariance(block[:, self._picks]))

    def snapshot(self) -> int:
        return len(self.blocks)

    def open(self, snapshot: int) -> Trial:
        return _Count(snapshot)


@dataclass
class _Count(Trial):
    blocks: int

    def finish(self, epoch: Floats) -> float:
        return 0.0
