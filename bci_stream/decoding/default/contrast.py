"""How right differs from left on average, and how that looks through other electrodes at another rate."""

import numpy as np

from bci_stream.decoding.covariance import inverse_root
from bci_stream.decoding.default.prior import focus_of
from bci_stream.decoding.default.slots import lag_times, slot_times
from bci_stream.decoding.parts import FloatArray, Part
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats

NOISE_VARIANCE = 0.77  # of a trial's tangents along the pattern, measured on PhysioNet


class Contrast(Part):
    """Half the difference between right and left, for each measure of the whitened channels."""

    kind = "default-contrast"

    tangents: FloatArray  # (slots, bands, channels, channels)
    lags: FloatArray  # (bands, lags, leader, follower)
    entropies: FloatArray  # (slots, bands, channels)

    def detector(self) -> Floats:
        """Weights on a trial's tangents whose sum is close to the log odds.

        Weak directions, slots and bands are damped, since those are mostly sampling noise.
        """
        focus = focus_of(self.tangents)
        weights = focus @ self.tangents @ focus
        weights *= np.linalg.norm(weights, axis=(2, 3), keepdims=True)
        return weights * 2 * np.vdot(weights, self.tangents) / (NOISE_VARIANCE * np.vdot(weights, weights))

    def seen_through(self, mixing: Floats) -> "Contrast":
        """For other whitened channels: `mixing` (bands, others, channels) times these, plus noise."""
        return Contrast(
            tangents=mixing @ self.tangents @ mixing.mT,
            lags=mixing[:, None] @ self.lags @ mixing[:, None].mT,
            entropies=(mixing**2 @ self.entropies[..., None])[..., 0],
        )

    def retimed(self, old: Signal, new: Signal) -> "Contrast":
        """For another rate or window. Nothing is known about times outside the old window."""
        times = slot_times(new)
        inside = (old.window[0] <= times) & (times <= old.window[1])
        slots = _interpolation(slot_times(old), times) * inside[:, None]
        return Contrast(
            tangents=np.tensordot(slots, self.tangents, 1),
            lags=np.tensordot(_interpolation(lag_times(old), lag_times(new)), self.lags, (1, 1)).swapaxes(
                0, 1
            ),
            entropies=np.tensordot(slots, self.entropies, 1),
        )


def whitened_mixing(covariance: Floats, targets: list[int], sources: list[int]) -> Floats:
    """(bands, targets, sources): the regression of one whitened set of channels on another."""
    left, right = (inverse_root(covariance[:, rows][:, :, rows]) for rows in (targets, sources))
    return left @ covariance[:, targets][:, :, sources] @ right


def _interpolation(old: Floats, new: Floats) -> Floats:
    """(new, old) weights."""
    return np.array([np.interp(new, old, row) for row in np.eye(len(old))]).T
