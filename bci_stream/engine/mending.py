"""What to do about faults, and what is known beforehand that helps to rebuild a channel."""

from dataclasses import dataclass

import numpy as np

from bci_stream.decoding.default.decoder import DefaultDecoder
from bci_stream.decoding.model import Model
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.rebuild import Covariance
from bci_stream.engine.coverage import Coverage
from bci_stream.options import Decoding


@dataclass(frozen=True, eq=False)
class Mending:
    """How a `Frontend` treats faults. By default it mends them, and refuses a signal that is no EEG."""

    strict: bool = False  # mend nothing, and call any dead sample or large artefact unusable
    any_signal: bool = False  # do not ask whether there is a brain in it
    model: Model | None = None  # it may know how the person's channels covary

    @classmethod
    def asked(cls, decoding: Decoding) -> "Mending":
        return cls(decoding.strict, decoding.any_signal)

    def covariance(self, signal: Signal, coverage: Coverage) -> Covariance:
        """How the signal's channels are expected to covary: as in calibration, or else by their places."""
        model, known = self.model, list[str]()
        if model and model.covariance is not None:
            matrices, known = model.covariance, list(model.signal.channels)
        elif model and isinstance(model.decoder, DefaultDecoder) and model.signal.reference == "none":
            matrices, known = model.decoder.reference, [model.signal.channels[c] for c in model.decoder.picks]
        if not model or not set(signal.channels) <= set(known):
            return Covariance.first(np.tile(coverage.covariance(), (len(signal.bands), 1, 1)), guessed=True)
        gaps = np.abs(np.array(signal.bands)[:, None] - model.signal.bands).sum(axis=-1)
        places = list(map(known.index, signal.channels))
        return Covariance.first(matrices[np.ix_(gaps.argmin(axis=1), places, places)], guessed=False)
