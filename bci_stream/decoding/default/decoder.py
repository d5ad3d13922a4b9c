"""The default decoder at work. Each slot adds its evidence, so the sum so far is log odds too."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, NonNegativeInt, model_validator

from bci_stream.decoding.centring import CARRIED_BLOCKS, Centre
from bci_stream.decoding.covariance import covariance, inverse_root, spectral
from bci_stream.decoding.decoder import Decoder, Learned, Session, Trial
from bci_stream.decoding.default.features import NAMES, Features, Level
from bci_stream.decoding.default.growing import GrowingSlot
from bci_stream.decoding.default.learning import Learner
from bci_stream.decoding.default.prior import Prior
from bci_stream.decoding.default.slots import Slot, slot_edges, spans
from bci_stream.decoding.default.timings import Lags, Windows
from bci_stream.decoding.parts import FloatArray, IntArray
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats
from bci_stream.sources.markers import LABELS, Label

MOST_CHANNELS = 32  # time grows with their cube


class DefaultDecoder(Decoder):
    """A linear function of each slot's tangent, other features, lagged cosines and entropies."""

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
    other_weights: dict[str, FloatArray] = Field(default_factory=dict)  # (slots, ...) by feature
    trials: NonNegativeInt = 0  # how many of the person's labels it has been fitted to

    @model_validator(mode="after")
    def _check(self) -> Self:
        channels, bands = self.picks.size, self.prior.emphasis.size
        if not 2 <= channels <= MOST_CHANNELS:
            raise ValueError(f"the default decoder takes 2 to {MOST_CHANNELS} channels")
        if not self.weights.shape[1:] == self.reference.shape == (bands, channels, channels):
            raise ValueError("the weights do not match the channels")
        if self.prior.mirror.shape != self.picks.shape:
            raise ValueError("the prior does not match the channels")
        if not self.other_weights.keys() <= set(NAMES[1:]):
            raise ValueError("it weighs an unknown feature")
        return self

    @property
    def all_weights(self) -> Features:
        return {"tangents": self.weights, **self.other_weights}

    def corrected(self, gain: float, offset: float, weights: Features, biases: Floats, trials: int) -> Self:
        """The decoder whose score is `gain` × (this one's - `offset`), plus that of the new weights."""
        own = self.all_weights
        summed = {name: gain * own.get(name, 0) + weights.get(name, 0) for name in own | weights}
        tangents = np.asarray(summed.pop("tangents"))
        fields = {
            "weights": (tangents + tangents.mT) / 2,
            "other_weights": summed,
            "biases": gain * (self.biases - offset / len(biases)) + biases,
            "lags": self.lags.times(gain),
            "windows": self.windows.times(gain),
            "trials": self.trials + trials,
        }
        return self.model_copy(update=fields)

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
    decoder: DefaultDecoder  # with what had been learned by then
    whitener: Floats
    level: Floats | float
    run: int


class _Session(Session):
    def __init__(self, decoder: DefaultDecoder, signal: Signal, adapt: bool) -> None:
        self.signal, self._decoder, self._adapt = signal, decoder, adapt
        self.edges = slot_edges(signal).tolist()
        self.spans = spans(len(self.edges) - 1)
        self.centre, self._level = Centre(inverse_root(decoder.reference), decoder.reference_blocks), Level()
        self._learner: Learner | None = None
        self._run = 0

    def restart(self) -> None:
        self.centre, self._level, self._run = self.centre.restarted(), Level(), self._run + 1

    def observe(self, block: Floats) -> None:
        heard = covariance(block[:, self._decoder.picks])
        # The level moves even without adaptation, since it carries the signal's unit.
        self._level = self._level.moved(self.centre.whitener, heard)
        if self._adapt:
            self.centre = self.centre.moved(heard)

    def snapshot(self) -> _State:
        return _State(self._decoder, self.centre.whitener, self._level.mean, self._run)

    def open(self, snapshot: _State) -> Trial:
        return _Trial(self, snapshot)

    def score(self, decoder: DefaultDecoder, index: int, slot: Slot, features: Features) -> float:
        """What a decoder makes of a trial's slot, given its place in the trial."""
        return (
            sum(float(np.vdot(each[index], features[name])) for name, each in decoder.all_weights.items())
            + float(decoder.biases[index])
            + decoder.lags.in_slot(slot, len(self.edges) - 1)
            + decoder.windows.in_slot(slot, self.spans[:, index])
        )

    def learn(self, slots: Sequence[tuple[Slot, Features]], state: _State, label: Label) -> None:
        if self._learner is None or self._learner.is_full:
            self._learner = Learner(self._decoder)
        score = sum(self.score(self._learner.start, index, *each) for index, each in enumerate(slots))
        features = {name: np.array([each[name] for _, each in slots]) for name in NAMES}
        self._decoder = self._learner.teach(features, score, LABELS.index(label), state.run)

    def learned(self) -> Decoder | None:
        if self._learner is None:
            return None
        reference = spectral(lambda values: values**-2, self.centre.whitener)
        blocks = self.centre.restarted().blocks
        notes = (
            "Learned from labelled trials while it decided. The weights are those that it started with.",
        )
        return self._decoder.model_copy(
            update={"reference": reference, "reference_blocks": blocks, "notes": notes}
        )


class _Trial(Trial):
    def __init__(self, session: _Session, state: _State) -> None:
        self._session, self._state = session, state
        self._slots: list[tuple[Slot, Features]] = []
        self._growing: GrowingSlot | None = None
        self._score = 0.0

    def advance(self, epoch: Floats, filled: int) -> float | None:
        session, edges, (decoder, whitener, level, _) = self._session, self._session.edges, self._state
        while (index := len(self._slots)) < len(edges) - 1 and edges[index] < filled:
            start, stop = edges[index : index + 2]
            slot = self._growing = self._growing or GrowingSlot(session.signal, whitener, stop - start)
            slot.add(epoch[:, decoder.picks, start + slot.filled : min(stop, filled)])
            if filled < stop:
                break
            self._slots.append((slot, features := slot.close(level)))
            self._score += session.score(decoder, index, slot, features)
            self._growing = None
        return self._score if self._slots else None

    def finish(self, epoch: Floats) -> float:
        self.advance(epoch, epoch.shape[-1])
        return self._score

    def learn(self, label: Label) -> None:
        self._session.learn(self._slots, self._state, label)
