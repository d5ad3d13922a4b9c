"""The steering decoder: the default decoder's score of one slot, on a slot that slides."""

from typing import NamedTuple, Self

import numpy as np

from bci_stream.decoding.centring import Centre
from bci_stream.decoding.covariance import inverse_root
from bci_stream.decoding.default.decoder import DefaultDecoder
from bci_stream.decoding.default.population import CannotServe, population_model
from bci_stream.decoding.model import Model
from bci_stream.decoding.signal import Signal
from bci_stream.decoding.tangent import tangent
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.errors import InputError
from bci_stream.options import HANDS

SLOT_SECONDS = 0.5


class SteeringDecoder(NamedTuple):
    """A linear score of a slot's tangent. It is made from any model, so no model file holds one."""

    signal: Signal  # its window is the one that slides
    picks: Ints
    weights: Floats  # (bands, picks, picks)
    centre: Centre  # where centring starts

    @classmethod
    def of(cls, model: Model) -> Self:
        """The model's weights averaged over the slots, or for another recipe, the population's.

        They are scaled to length 1, so that everyone's score is about as noisy. The decoder's biases are left
        out: they centre the score during imagery, and would make it drift at rest.
        """
        if model.pair != HANDS:
            raise InputError(f"Steering needs both hands, but this model is for the pair {model.pair}.")
        if not (isinstance(decoder := model.decoder, DefaultDecoder) and decoder.weights.any()):
            try:
                return cls.of(population_model(model.signal.channels))
            except CannotServe as error:
                raise InputError(
                    "Steering needs a model of the `default` recipe, or electrodes near C3 and C4."
                ) from error
        weights = decoder.weights.mean(axis=0)
        return cls(
            model.signal.changed(window=(0.0, SLOT_SECONDS)),
            decoder.picks,
            weights / np.linalg.norm(weights),
            Centre(inverse_root(decoder.reference), decoder.reference_blocks),
        )

    def picked(self, covariance: Floats) -> Floats:
        """The decoded channels' part of the signal's (bands, channels, channels) covariance."""
        return covariance[:, self.picks[:, None], self.picks]

    def score(self, covariance: Floats, centre: Centre) -> float:
        """The evidence for right over left in a slot's picked covariance."""
        return float(np.vdot(self.weights, tangent(centre.whitener @ covariance @ centre.whitener)))
