"""Learned lags and entropic windows: choosing them for class contrast, and scoring a slot with them."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from bci_stream.decoding.decoder import Timing
from bci_stream.decoding.default.slots import Slot, slot_edges, spans
from bci_stream.decoding.parts import FloatArray, IntArray, Part
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats, Ints

MOST_TIMINGS = 1024  # in a model file


class Timings(Part):
    """A few cells of a table of candidates, strongest first. Their score is a weighted sum."""

    kept: ClassVar[int]
    axes: ClassVar[int]  # of the table
    channel_axes: ClassVar[tuple[int, ...]]

    cells: IntArray  # (timings, axes)
    weights: FloatArray
    centres: FloatArray  # each one's value midway between the classes
    strengths: FloatArray | None = None  # Fisher ratios on a person's own trials

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (count := self.weights.size) > MOST_TIMINGS:
            raise ValueError(f"there may be {MOST_TIMINGS} timings at most")
        if self.cells.shape != (count, self.axes) or not self.weights.shape == self.centres.shape == (count,):
            raise ValueError("each timing needs one cell, one weight and one centre")
        return self

    @classmethod
    def choose(cls, contrast: Floats, spread: Floats, centre: Floats | float = 0.0) -> Self:
        """From each candidate's half difference between right and left, and its standard deviation."""
        effect = contrast / spread
        best = cls._candidates(np.abs(effect))
        cells = best[np.argsort(-np.abs(effect[*best.T]), kind="stable")[: cls.kept]]
        centres = np.broadcast_to(centre, effect.shape)[*cells.T]
        return cls(cells=cells, weights=(effect / spread)[*cells.T], centres=centres)

    @staticmethod
    @abstractmethod
    def _candidates(sizes: Floats) -> Ints:
        """The cells that beat their near copies."""

    def score(self, tables: Floats) -> Floats:
        """(trials,) from each trial's whole table."""
        return (tables[:, *self.cells.T] - self.centres) @ self.weights

    def times(self, weight: float) -> Self:
        return self.model_copy(update={"weights": weight * self.weights})

    def _strength(self, index: int) -> float | None:
        return None if self.strengths is None else float(self.strengths[index])


class Lags(Timings):
    """The table is (bands, lags, leader, follower): the cosine between the two, averaged over the slots."""

    kind = "default-lags"
    kept = 12
    axes = 4
    channel_axes = (2, 3)

    @staticmethod
    def _candidates(sizes: Floats) -> Ints:
        """One lag for each pair, in either direction. All bands choose it: one alone repeats every cycle."""
        bands, lags, channels, _ = sizes.shape
        first, second = np.triu_indices(channels, 1)
        energy = (sizes**2).sum(axis=0)
        both_ways = np.concatenate([energy[:, first, second], energy[:, second, first]])
        backward, lag = np.divmod(both_ways.argmax(axis=0), lags)
        pair = np.where(backward, second, first), np.where(backward, first, second)
        return np.stack(np.broadcast_arrays(np.arange(bands)[:, None], lag, *pair), axis=-1).reshape(-1, 4)

    def in_slot(self, slot: Slot, slots: int) -> float:
        return float((slot.cosines(self.cells) - self.centres) @ self.weights) / slots

    def describe(self, signal: Signal, names: Sequence[str]) -> list[Timing]:
        return [
            Timing(
                measure="cosine",
                channels=(names[leader], names[follower]),
                band=signal.bands[band],
                lag=(lag + 1) / signal.rate,
                start=signal.latency(0, band),
                duration=signal.shape[2] / signal.rate,
                strength=self._strength(index),
            )
            for index, (band, lag, leader, follower) in enumerate(self.cells.tolist())
        ]


class Windows(Timings):
    """The table is (bands, channels, spans): a channel's entropy, averaged over a span of slots."""

    kind = "default-windows"
    kept = 6
    axes = 3
    channel_axes = (1,)

    @staticmethod
    def _candidates(sizes: Floats) -> Ints:
        """One span for each band and channel."""
        return np.stack([*np.indices(sizes.shape[:2]), sizes.argmax(axis=2)], axis=-1).reshape(-1, 3)

    def in_slot(self, slot: Slot, shares: Floats) -> float:
        """`shares` is this slot's column of `spans`."""
        band, channel, span = self.cells.T
        if not (weights := self.weights * shares[span]).any():
            return 0.0
        return float((slot.entropies((band, channel)) - self.centres) @ weights)

    def describe(self, signal: Signal, names: Sequence[str]) -> list[Timing]:
        edges = slot_edges(signal)
        timings = []
        for index, (band, channel, span) in enumerate(self.cells.tolist()):
            inside = np.flatnonzero(spans(len(edges) - 1)[span])
            start, stop = edges[inside[0]], edges[inside[-1] + 1]
            timings.append(
                Timing(
                    measure="entropy",
                    channels=(names[channel],),
                    band=signal.bands[band],
                    start=signal.latency(start, band),
                    duration=(stop - start) / signal.rate,
                    strength=self._strength(index),
                )
            )
        return timings
