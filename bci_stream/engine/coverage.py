"""What a model's electrodes are worth by their places, and whether enough of them are left."""

from collections.abc import Sequence

import numpy as np

from bci_stream.dsp.arrays import Bools, Floats
from bci_stream.errors import InputError
from bci_stream.sources import montage

HAND_AREA, HAND_AREA_WIDTH = 0.5, 0.2  # C3 and C4, on the scale of `montage.position`
LEAST_WORTH = 0.25  # of any electrode, where one over a hand area adds 1
LOST_SHARE = 0.5  # of a rebuilt electrode's worth, since its neighbours see the rest
SPREAD = 0.5  # the distance over which the head spreads a source


def hand_areas(channels: Sequence[str]) -> Floats:
    """(2, channels) weights: how near each channel is to the left, and to the right, hand area of the cortex.

    A channel whose place is unknown gets 0.
    """
    places = np.array([montage.position(name) or (np.inf, 0.0) for name in channels])
    offsets = places - np.array([[[-HAND_AREA, 0.0]], [[HAND_AREA, 0.0]]])
    return np.exp(-(offsets**2).sum(axis=-1) / (2 * HAND_AREA_WIDTH**2))


class Coverage:
    """Says how much is lost with some of a model's channels, and whether the rest still see both hand areas.

    An electrode is worth more the nearer it is to C3 or C4. Channels whose places are unknown count alike.
    """

    def __init__(self, channels: Sequence[str]) -> None:
        self._channels = channels
        places = np.array([montage.position(name) or (np.nan, np.nan) for name in channels])
        motor = np.isin(channels, montage.sensorimotor(channels))
        self._sides = {"left": motor & (places[:, 0] < 0), "right": motor & (places[:, 0] > 0)}
        worth = LEAST_WORTH + hand_areas(channels).sum(axis=0)
        self._worth, self._places = worth / worth.sum(), places

    def left(self, bad: Bools) -> float:
        """The share of the evidence that remains without the bad channels."""
        return 1 - LOST_SHARE * float(self._worth[bad].sum())

    def lacks(self, bad: Bools) -> str | None:
        """Why too little remains without the bad channels, or None if there is enough."""
        for side, channels in self._sides.items():
            if channels.any() and bad[channels].all():
                return f"no good electrode is left over the {side} motor cortex"
        if 2 * bad.sum() > len(bad) or len(bad) - bad.sum() < min(len(bad), 2):
            return f"only {len(bad) - bad.sum()} of {len(bad)} channels are good"
        return None

    def find(self, names: Sequence[str]) -> list[int | None]:
        """Where each channel is among a source's `names`, or None for an electrode that can be spared."""
        known = set(map(montage.canonical, names))
        absent = np.array([montage.is_electrode(name) and name not in known for name in self._channels])
        present = [name for name, gone in zip(self._channels, absent, strict=True) if not gone]
        if lack := self.lacks(absent):
            try:
                montage.find_channels(self._channels, names)
            except InputError as error:
                raise InputError(f"{error} They cannot be rebuilt, as {lack}.") from None
        picks = dict(zip(present, montage.find_channels(present, names), strict=True))
        return [picks.get(name) for name in self._channels]

    def covariance(self) -> Floats:
        """(channels, channels): a guess at how they covary, in which near electrodes are alike."""
        distances = np.linalg.norm(self._places[:, None] - self._places, axis=-1) / SPREAD
        alike = np.nan_to_num((1 + distances) * np.exp(-distances))  # a Matérn kernel
        np.fill_diagonal(alike, 1.02)
        return alike + 1
