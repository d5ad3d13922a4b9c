"""The default decoder at work. Each slot adds its evidence, so the sum so far is log odds too."""

import math
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from bci_stream.decoding.centring import CARRIED_BLOCKS, Centre
from bci_stream.decoding.covariance import covariance, inverse_root, spectral
from bci_stream.decoding.decoder import Decoder, Learned, Session, Trial
from bci_stream.decoding.default.prior import Prior
from bci_stream.decoding.default.slots import Slot, slot_edges, spans
from bci_stream.decoding.default.timings import Lags, Windows
from bci_stream.decoding.parts import FloatArray, IntArray
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats
from bci_stream.sources.markers import LABELS, Label

MOST_CHANNELS = 32  # time grows with their cube
LEARNING_RATE = 0.15  # for each channel, since few channels can tell little


class DefaultDecoder(Decoder):
    """A linear function of each slot's tangent, lagged cosines and entropies."""

    kind = "default-decoder"
    learns = True

    picks: IntArray  # the signal's channels that are decoded
    reference: FloatArray  # (bands, picks, picks): the covariance that centring starts from
    reference_blocks: Annotated[float, Field(ge=1)] = CARRIED_BLOCKS  # how many seconds of signal it is worth
    weights: FloatArray  # (slots, bands, picks, picks)
    biases: FloatArray  # (slots,)
    lags: Lags
    windows: Windows
    prior: Prior  # for learning from true labels
    shares: dict[str, float]  # each source's part in the spread of the score
    notes: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        channels, bands = self.picks.size, self.prior.emphasis.size
        if not 2 <= channels <= MOST_CHANNELS:
            raise ValueError(f"the default decoder takes 2 to {MOST_CHANNELS} channels")
        if not self.weights.shape[1:] == self.reference.shape == (bands, channels, channels):
            raise ValueError("the weights do not match the channels")
        if self.prior.mirror.shape != self.picks.shape:
            raise ValueError("the prior does not match the channels")
        return self

    def start(self, signal: Signal, adapt: bool = True) -> Session:
        return _Session(self, signal, adapt)

    def describe(self, signal: Signal) -> Learned:
        names = [signal.channels[pick] for pick in self.picks]
        return Learned(
            lags=self.lags.describe(signal, names),
            windows=self.windows.describe(signal, names),
            weights=self.shares,
            notes=list(self.notes),
        )


class _State(NamedTuple):
    whitener: Floats
    weights: Floats


class _Session(Session):
    def __init__(self, decoder: DefaultDecoder, signal: Signal, adapt: bool) -> None:
        self.decoder, self._adapt = decoder, adapt
        self.edges = slot_edges(signal).tolist()
        self.spans = spans(len(self.edges) - 1)
        self.centre = Centre(inverse_root(decoder.reference), decoder.reference_blocks)
        self.weights = decoder.weights

    def restart(self) -> None:
        self.centre = self.centre.restarted()

    def observe(self, block: Floats) -> None:
        if self._adapt:
            self.centre = self.centre.moved(covariance(block[:, self.decoder.picks]))

    def snapshot(self) -> _State:
        return _State(self.centre.whitener, self.weights)

    def open(self, snapshot: _State) -> Trial:
        return _Trial(self, snapshot)

    def learned(self) -> Decoder | None:
        if self.weights is self.decoder.weights:
            return None
        reference = spectral(lambda values: values**-2, self.centre.whitener)
        return self.decoder.model_copy(update={"weights": self.weights, "reference": reference})


class _Trial(Trial):
    def __init__(self, session: _Session, state: _State) -> None:
        self._session, self._weights, self._whitener = session, state.weights, state.whitener
        self._tangents: list[Floats] = []
        self._score = 0.0

    def advance(self, epoch: Floats, filled: int) -> float | None:
        decoder, edges, shares = self._session.decoder, self._session.edges, self._session.spans
        while (index := len(self._tangents)) < len(edges) - 1 and edges[index + 1] <= filled:
            slot = Slot(epoch[:, decoder.picks, edges[index] : edges[index + 1]], self._whitener)
            self._tangents.append(slot.tangent())
            self._score += (
                float(np.vdot(self._weights[index], self._tangents[-1]) + decoder.biases[index])
                + decoder.lags.in_slot(slot, len(edges) - 1)
                + decoder.windows.in_slot(slot, shares[:, index])
            )
        return self._score if self._tangents else None

    def finish(self, epoch: Floats) -> float:
        self.advance(epoch, epoch.shape[-1])
        return self._score

    def learn(self, label: Label) -> None:
        """One normalised gradient step of logistic regression, along the prior."""
        tangents = np.array(self._tangents)
        direction = self._session.decoder.prior.expect(tangents)
        error = LABELS.index(label) - (1 + math.tanh(self._score / 2)) / 2
        step = LEARNING_RATE * tangents.shape[-1] * error / max(float(np.vdot(direction, tangents)), 1e-9)
        self._session.weights = self._session.weights + step * direction
