"""A simulated person, for trying the system with no hardware. Nothing here is real EEG.

Each electrode has a source beneath it with 1/f noise and mu and beta rhythms, and volume conduction blurs
the sources. Imagining a hand weakens the rhythms over the opposite hemisphere for a while, and makes one
source echo another after a fixed lag.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, sosfilt

from bci_stream.dsp.arrays import Floats
from bci_stream.sources.markers import LABELS, Label
from bci_stream.sources.montage import position
from bci_stream.sources.recording import Marker, Recording

RATE = 160.0
CHANNELS = (
    *("Fp1", "Fp2", "F7", "F8"),
    *(f"{row}{column}" for row in ("FC", "C", "CP") for column in "531z246"),
)


class Planted(NamedTuple):
    """The effects that imagining one hand has on the simulated signal, which a decoder should find."""

    leader: str
    follower: str
    lag: float  # seconds
    quiet: str  # the electrode above the rhythms that weaken
    window: tuple[float, float]  # when they do, in seconds from the start of imagining


PLANTED: dict[Label, Planted] = {
    "left": Planted("FC4", "CP3", 0.05, "C4", (0.75, 2.75)),
    "right": Planted("FC3", "CP4", 0.075, "C3", (1.25, 3.25)),
}
IMAGERY_SECONDS = 4.0
MICROVOLTS = 10.0
_RHYTHMS = (((9.0, 13.0), 3.5), ((16.0, 26.0), 1.8))  # band, gain
_PINK = np.array([[1, -0.93, 0, 1, -0.99, 0], [1, -0.4, 0, 1, -0.75, 0]])  # poles and zeros in turn give 1/f
_ECHO = 0.7
_WEAKENING = 0.55
_LONGEST_LAG = 32


def _nearness(channels: Sequence[str], width: float) -> Floats:
    """(channels, channels) Gaussian weights of the distance between electrodes, on the map of the head."""
    places = np.array([position(name) or (2.0 + index, 0.0) for index, name in enumerate(channels)])
    return np.exp(-((places[:, None] - places) ** 2).sum(axis=-1) / (2 * width**2))


class SimulatedPerson:
    """Generates EEG a chunk at a time.

    accuracy: the share of trials that a good decoder gets right. Below 1, the person has lapses of a trial's
        length, in which imagining leaves no trace and a decoder can only guess.
    channels: the usual `CHANNELS`, and then any others.
    """

    def __init__(self, seed: int = 0, accuracy: float = 1.0, channels: Sequence[str] = CHANNELS) -> None:
        self._random, self._luck = np.random.default_rng(seed), np.random.default_rng([seed, 1])
        self._lapse_share, self._width = 2 * (1 - accuracy), len(channels)
        self._lapses: dict[float, bool] = {}  # for each trial's length since imagining began
        self._filters = [_PINK, *(butter(2, band, "bandpass", output="sos", fs=RATE) for band, _ in _RHYTHMS)]
        self._states = [np.zeros((len(sections), 2, len(channels))) for sections in self._filters]
        self._past = np.zeros((_LONGEST_LAG, len(channels)))
        self._conduction, self._patches = _nearness(channels, 0.15), _nearness(channels, 0.3)
        self._imagining: Label | None = None
        self._elapsed = self._duration = 0.0
        self.read(round(2 * RATE))  # let the filters settle

    def imagine(self, label: Label | None, seconds: float = IMAGERY_SECONDS, elapsed: float = 0.0) -> None:
        """Imagine a hand for `seconds`, or rest. The next sample lies `elapsed` seconds after the start."""
        self._imagining, self._elapsed, self._duration, self._lapses = label, elapsed, seconds, {}

    def read(self, count: int) -> Floats:
        """The next (count, channels) samples, in µV."""
        noise = self._random.standard_normal((count, len(self._filters) + 1, self._width))
        layers = []
        for index, sections in enumerate(self._filters):
            layer, self._states[index] = sosfilt(sections, noise[:, index], axis=0, zi=self._states[index])
            layers.append(layer)
        background = 0.5 * layers[0]
        rhythms = sum(gain * layer for (_, gain), layer in zip(_RHYTHMS, layers[1:], strict=True))
        history = np.concatenate([self._past, background + rhythms])
        self._past = history[-_LONGEST_LAG:]
        sources = history[_LONGEST_LAG:].copy()
        times = self._elapsed + np.arange(count) / RATE
        self._elapsed += count / RATE
        if self._imagining:
            planted, active = PLANTED[self._imagining], (times >= 0) & (times < self._duration)
            active &= ~self._lapsed(times)
            leader, follower, quiet = map(CHANNELS.index, (planted.leader, planted.follower, planted.quiet))
            start, stop = planted.window
            weak = active & (start <= times) & (times < stop + self._duration - IMAGERY_SECONDS)
            sources -= _WEAKENING * weak[:, None] * self._patches[quiet] * rhythms
            echo = history[_LONGEST_LAG - round(planted.lag * RATE) :, leader][:count]
            sources[active, follower] = (
                np.sqrt(1 - _ECHO**2) * sources[active, follower] + _ECHO * echo[active]
            )
        return MICROVOLTS * (sources @ self._conduction + 0.15 * noise[:, -1])

    def _lapsed(self, times: Floats) -> NDArray[np.bool_]:
        stretches, index = np.unique(times // IMAGERY_SECONDS, return_inverse=True)
        for stretch in stretches:
            if stretch not in self._lapses:
                self._lapses[stretch] = self._luck.random() < self._lapse_share
        return np.array([self._lapses[stretch] for stretch in stretches], bool)[index]


def simulate(trials: int = 40, seed: int = 0, rest: float = 2.0) -> Recording:
    """A simulated calibration with balanced, shuffled `left` and `right` cues."""
    person, chunks, markers = SimulatedPerson(seed), [], []
    pause, length = round(rest * RATE), round((IMAGERY_SECONDS + rest) * RATE)
    chunks.append(person.read(pause))
    for number, index in enumerate(np.random.default_rng(seed).permutation(trials) % 2):
        markers.append(Marker((pause + number * length) / RATE, LABELS[index]))
        person.imagine(LABELS[index])
        chunks.append(person.read(length))
    samples = np.concatenate(chunks)
    return Recording(
        f"simulated-{seed}", samples, np.arange(len(samples)) / RATE, RATE, CHANNELS, tuple(markers)
    )
