"""What to do about faults, and what is known beforehand that helps to rebuild a channel."""

from dataclasses import dataclass

import numpy as np

from bci_stream.decoding.default.decoder import DefaultDecoder
from bci_stream.decoding.model import Model
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.rebuild import Covariance
from bci_stream.engine.coverage import Coverage
from bci_stream.options import Decoding

CALIBRATED_BLOCKS, GUESSED_BLOCKS = 10.0, 1.0  # what a covariance is worth before any signal has come


@dataclass(frozen=True, eq=False)
class Mending:
    strict: bool = False  # mend nothing, and call any dead sample or large artefact unusable
    any_signal: bool = False  # do not ask whether there is a brain in it
    model: Model | None = None  # it may know how the person's channels covary

    @classmethod
    def asked(cls, decoding: Decoding) -> "Mending":
        return cls(decoding.strict, decoding.any_signal)

    def covariance(self, signal: Signal, coverage: Coverage) -> Covariance:
        """How the signal's channels are expected to covary: as in calibration, or else by their places."""
        if (model := self.model) and isinstance(decoder := model.decoder, DefaultDecoder):
            known = [model.signal.channels[pick] for pick in decoder.picks]
            if set(signal.channels) <= set(known) and model.signal.reference == "none":
                gaps = np.abs(np.array(signal.bands)[:, None] - model.signal.bands).sum(axis=-1)
                places = list(map(known.index, signal.channels))
                matrices = decoder.reference[np.ix_(gaps.argmin(axis=1), places, places)]
                return Covariance.guessed(matrices, CALIBRATED_BLOCKS)
        return Covariance.guessed(np.tile(coverage.covariance(), (len(signal.bands), 1, 1)), GUESSED_BLOCKS)
