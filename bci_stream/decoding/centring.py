"""Running means of a person's covariance, which use no labels.

A decoder whitens the signal by such a mean, so that it sees only departures from the usual. This is called
recentring (Zanini et al. 2018), and it lets a model carry over to other days and other people.
"""

from typing import NamedTuple

import numpy as np

from bci_stream.decoding.covariance import (
    centred,
    from_spectrum,
    inverse_root,
    mean_power,
    relative_logs,
    spectral,
)
from bci_stream.dsp.arrays import Floats

MEMORY_BLOCKS = 120.0  # long beside a trial, so that a run of one class hardly moves the centre
CARRIED_BLOCKS = 30.0  # what the centre of an earlier recording is worth in a new one
UNSURE_BLOCKS = 5.0  # what it is worth once the signal has clearly changed, or in a new person
RECENT_BLOCKS = 10.0
CLEAR_CHANGE = 0.55  # in log power, along any direction, over the recent blocks and all bands
LARGEST_PULL = 1.5  # of one block, in log power: an artefact pulls no harder than this
GAIN = 1.4  # makes up for the shrinkage, which flattens the logarithm
SETTLING = "the decoder is settling on the signal"


class Centre(NamedTuple):
    """A running Riemannian mean of covariances, without their overall power.

    Its memory is long, but shortens when the signal clearly changes, as when an electrode's contact does.
    """

    whitener: Floats  # (bands, channels, channels): the mean's inverse square root
    blocks: float = CARRIED_BLOCKS  # how many it stands for
    recent: Floats | float = 0.0  # (channels, channels): where the last few have pulled

    def restarted(self) -> "Centre":
        return self._replace(blocks=min(self.blocks, CARRIED_BLOCKS))

    def moved(self, covariance: Floats) -> "Centre":
        """The mean after one step along the geodesic toward one more block's covariance."""
        powers, axes = np.linalg.eigh(self.whitener @ covariance @ self.whitener)
        pull = centred(np.minimum(relative_logs(powers), LARGEST_PULL))
        recent = self.recent + (from_spectrum(pull, axes).mean(axis=0) - self.recent) / RECENT_BLOCKS
        changed = np.abs(np.linalg.eigvalsh(recent)).max() > CLEAR_CHANGE
        blocks = min(self.blocks + 1, UNSURE_BLOCKS if changed else MEMORY_BLOCKS)
        step = from_spectrum(np.exp(-GAIN * pull / blocks), axes)
        return Centre(spectral(np.sqrt, self.whitener @ step @ self.whitener), blocks, recent)


class PowerCentre:
    """A running arithmetic mean of covariances that, unlike `Centre`, also keeps their overall power.

    Self-paced mode needs the power, because imagining either hand lowers it. The mean's shape changes slowly,
    and its size is learned anew on each connection.
    """

    MEMORY_UPDATES = 90  # an update is about a second
    CARRIED_UPDATES = 10  # what an earlier mean is worth on a new connection
    SETTLING_UPDATES = 2
    USUAL_POWER = 10.0  # a window with this many times more or less power is not decoded
    LASTING_UPDATES = 5  # an unusual power that lasts this long is the new usual

    def __init__(self, reference: Floats) -> None:
        self._reference, self._whitener = reference, inverse_root(reference)
        self.restart()

    def restart(self) -> None:
        self._updates = self._unusual = 0

    def whiten(self, window: Floats, update: bool) -> Floats | str:
        """A (bands, channels, channels) covariance relative to the mean, or the reason why it is unusable.

        With `update`, the covariance then moves the mean.
        """
        white = self._whitener @ window @ self._whitener
        level, settled = mean_power(white), self._updates >= self.SETTLING_UPDATES
        if self._updates and not 1 / self.USUAL_POWER < level.mean() < self.USUAL_POWER:
            self._unusual += update
            if self._unusual >= (self.LASTING_UPDATES if settled else 1):
                self.restart()
            return f"the signal is far {'louder' if level.mean() > 1 else 'quieter'} than usual"
        if update:
            self._updates, self._unusual = min(self._updates + 1, self.MEMORY_UPDATES), 0
            share = 1 / min(self._updates + self.CARRIED_UPDATES, self.MEMORY_UPDATES)
            shape = self._reference + share * (window / level - self._reference)  # loud counts as quiet does
            self._reference = shape * level ** (1 / self._updates)
            self._whitener = inverse_root(self._reference)
        return white if settled else SETTLING
