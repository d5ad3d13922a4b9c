"""A decoder that adapts to nothing: fixed features, then a fixed classifier."""

from typing import Any, Self

import numpy as np
from pydantic import model_validator

from bci_stream.decoding.decoder import Decoder, Learned, Session, Trial
from bci_stream.decoding.features.base import Features, require
from bci_stream.decoding.parts import FloatArray
from bci_stream.decoding.scorers import Scorer
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats


class FeatureDecoder(Decoder):
    """Scores each epoch on its own."""

    kind = "feature-decoder"

    features: Features
    scorer: Scorer
    strengths: FloatArray  # (features,): Fisher ratios on the calibration trials, for `describe`

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(
            self.features.size == self.scorer.size > 0 and self.strengths.shape == (self.scorer.size,),
            "the classifier does not match the features",
        )
        return self

    def scores(self, epochs: Floats) -> Floats:
        """(trials, bands, channels, samples) to (trials,)."""
        return self.scorer(self.features(epochs))

    def start(self, signal: Signal, adapt: bool = True) -> Session:
        self.features.check(signal.shape)
        return _Stateless(self)

    def describe(self, signal: Signal) -> Learned:
        self.features.check(signal.shape)
        return self.features.describe(signal, self.strengths)


class _Stateless(Session, Trial):
    """With no state to keep apart, one object serves as the session and as all its trials."""

    def __init__(self, decoder: FeatureDecoder) -> None:
        self._decoder = decoder

    def open(self, snapshot: Any) -> Trial:
        return self

    def finish(self, epoch: Floats) -> float:
        return float(self._decoder.scores(epoch[np.newaxis])[0])
