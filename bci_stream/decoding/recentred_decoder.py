"""A linear decoder in a tangent space that is recentred on the person's signal (Zanini et al. 2018)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from bci_stream.decoding.centring import CARRIED_BLOCKS, MEMORY_BLOCKS
from bci_stream.decoding.covariance import inverse_root, spectral
from bci_stream.decoding.decoder import BLOCK_SECONDS, Decoder, Learned, Session, Trial
from bci_stream.decoding.features.base import levelled, require
from bci_stream.decoding.features.spatial import oas_covariances, tangent_vectors
from bci_stream.decoding.parts import FloatArray
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats


class RecentredDecoder(Decoder):
    """Scores an epoch's tangent vector at a running Riemannian mean, with the default decoder's memory."""

    kind = "recentred-decoder"

    whiteners: FloatArray  # (bands, channels, channels): the inverse square root of the mean to start from
    weights: FloatArray  # (features,)
    bias: float
    notes: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(self.whiteners.ndim == 3, "the whiteners are not one matrix for each band")
        bands, channels, _ = self.whiteners.shape
        features = bands * channels * (channels + 1) // 2
        require(self.weights.shape == (features,), "the weights do not match the channels")
        return self

    def start(self, signal: Signal, adapt: bool = True) -> Session:
        return _Session(self, signal, adapt)

    def describe(self, signal: Signal) -> Learned:
        return Learned(notes=list(self.notes))


class _Session(Session):
    """The mean moves once for each trial's length of signal, so that it averages the like of trials."""

    def __init__(self, decoder: RecentredDecoder, signal: Signal, adapt: bool) -> None:
        self._decoder, self._adapt, self._whiteners = decoder, adapt, decoder.whiteners
        self._stretch = max(round((signal.window[1] - signal.window[0]) / BLOCK_SECONDS), 1)  # in blocks
        self._memory = CARRIED_BLOCKS
        self._blocks: list[Floats] = []

    def restart(self) -> None:
        self._memory, self._blocks = CARRIED_BLOCKS, []

    def observe(self, block: Floats) -> None:
        if self._adapt:
            self._blocks.append(block.copy())
        if len(self._blocks) == self._stretch:
            (seen,) = _covariances(np.concatenate(self._blocks, axis=-1))
            self._memory, self._blocks = min(self._memory + self._stretch, MEMORY_BLOCKS), []
            share, whiteners = self._stretch / self._memory, self._whiteners
            step, root = (
                spectral(lambda values: values**share, whiteners @ seen @ whiteners),
                np.linalg.inv(whiteners),
            )
            self._whiteners = inverse_root(root @ step @ root)

    def snapshot(self) -> Floats:
        return self._whiteners

    def open(self, snapshot: Floats) -> Trial:
        return _Trial(self._decoder, snapshot)


@dataclass
class _Trial(Trial):
    decoder: RecentredDecoder
    whiteners: Floats

    def finish(self, epoch: Floats) -> float:
        (tangent,) = tangent_vectors(self.whiteners, _covariances(epoch))
        return float(tangent @ self.decoder.weights + self.decoder.bias)


def _covariances(epoch: Floats) -> Floats:
    return oas_covariances(levelled(epoch[np.newaxis].astype(np.float64)))
