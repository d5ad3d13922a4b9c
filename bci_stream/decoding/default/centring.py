"""Following a person's usual covariance, so that only departures from it are decoded. No label is used."""

from typing import NamedTuple

import numpy as np

from bci_stream.decoding.default.geometry import centred, from_spectrum, relative_logs, spectral
from bci_stream.dsp.arrays import Floats

MEMORY_BLOCKS = 120.0  # long beside a trial, so that a run of one class hardly moves the centre
CARRIED_BLOCKS = 30.0  # what the centre of an earlier recording is worth in a new one
UNSURE_BLOCKS = 5.0  # what it is worth once the signal has clearly changed, or in a new person
RECENT_BLOCKS = 10.0
CLEAR_CHANGE = 0.55  # in log power, along any direction, over the recent blocks and all bands
LARGEST_PULL = 1.5  # of one block, in log power: an artefact pulls no harder than this
GAIN = 1.4  # makes up for the shrinkage, which flattens the logarithm


class Centre(NamedTuple):
    """A running Riemannian mean, with a long memory that it drops when an electrode's contact changes."""

    whitener: Floats  # (bands, channels, channels): the mean's inverse square root
    blocks: float = CARRIED_BLOCKS  # how many it stands for
    recent: Floats | float = 0.0  # (channels, channels): where the last few have pulled

    def restarted(self) -> "Centre":
        return self._replace(blocks=min(self.blocks, CARRIED_BLOCKS))

    def moved(self, covariance: Floats) -> "Centre":
        """A step along the geodesic toward one more block's covariance."""
        powers, axes = np.linalg.eigh(self.whitener @ covariance @ self.whitener)
        pull = centred(np.minimum(relative_logs(powers), LARGEST_PULL))
        recent = self.recent + (from_spectrum(pull, axes).mean(axis=0) - self.recent) / RECENT_BLOCKS
        changed = np.abs(np.linalg.eigvalsh(recent)).max() > CLEAR_CHANGE
        blocks = min(self.blocks + 1, UNSURE_BLOCKS if changed else MEMORY_BLOCKS)
        step = from_spectrum(np.exp(-GAIN * pull / blocks), axes)
        return Centre(spectral(np.sqrt, self.whitener @ step @ self.whitener), blocks, recent)
