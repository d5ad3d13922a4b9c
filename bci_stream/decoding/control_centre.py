"""A sliding window's features: how it departs from the person's usual covariance. No label is used."""

import numpy as np

from bci_stream.dsp.arrays import Floats

MEMORY_UPDATES = 90  # an update is about a second
CARRIED_UPDATES = 10  # what an earlier reference is worth on a new connection
SETTLING_UPDATES = 2
USUAL_POWER = 10.0  # a window with this many times more or less power is not decoded
LASTING_UPDATES = 5  # an unusual power that lasts this long is the new usual
NOISE_FLOOR = 0.01  # of the mean channel's power under an average reference
LARGEST_LOG_POWER = 2.5
CORRELATION_WEIGHT = 1.4
SETTLING = "the decoder is settling on the signal"


def covariance(window: Floats) -> Floats:
    """(bands, channels, samples) to (bands, channels, channels), with a floor that keeps it invertible."""
    window = np.ascontiguousarray(window, np.float64)
    plain, channels = window @ window.mT, window.shape[1]
    power, shared = np.einsum("bii->b", plain) / channels, plain.sum(axis=(1, 2)) / channels**2
    floor = NOISE_FLOOR * (power - shared) + 1e-9 * power + 1e-100
    return plain + floor[:, None, None] * np.eye(channels)


class Centre:
    """Follows the covariance's shape slowly, and learns its size anew on each connection."""

    def __init__(self, reference: Floats) -> None:
        self._pairs = np.triu_indices(reference.shape[-1], 1)
        self._move_to(reference)
        self.restart()

    def restart(self) -> None:
        self._updates = self._unusual = 0

    def features(self, window: Floats, update: bool) -> Floats | str:
        """Each whitened channel's log power, then each pair's correlation; or why there are none.

        With `update`, the window's covariance then moves the centre.
        """
        white = self._whitener @ window @ self._whitener
        powers = np.einsum("bii->bi", white)
        level, settled = powers.mean(axis=1), self._updates >= SETTLING_UPDATES
        if self._updates and not 1 / USUAL_POWER < level.mean() < USUAL_POWER:
            self._unusual += update
            if self._unusual >= (LASTING_UPDATES if settled else 1):
                self.restart()
            return f"the signal is far {'louder' if level.mean() > 1 else 'quieter'} than usual"
        if update:
            self._update(window, level[:, None, None])
        if not settled:
            return SETTLING
        (first, second), spreads = self._pairs, np.sqrt(powers)
        correlations = white[:, first, second] / (spreads[:, first] * spreads[:, second])
        logs = np.clip(np.log(powers), -LARGEST_LOG_POWER, LARGEST_LOG_POWER)
        return np.concatenate([logs.ravel(), CORRELATION_WEIGHT * correlations.ravel()])

    def _update(self, window: Floats, level: Floats) -> None:
        self._updates, self._unusual = min(self._updates + 1, MEMORY_UPDATES), 0
        share = 1 / min(self._updates + CARRIED_UPDATES, MEMORY_UPDATES)
        shape = self._reference + share * (window / level - self._reference)  # loud counts no more than quiet
        self._move_to(shape * level ** (1 / self._updates))

    def _move_to(self, reference: Floats) -> None:
        values, axes = np.linalg.eigh(reference)
        # Symmetric, so that each whitened signal still belongs to its electrode.
        self._reference, self._whitener = reference, (axes / np.sqrt(values)[:, None, :]) @ axes.mT
