"""The population model: what left and right look like in other people, carried over to any montage."""

import hashlib
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from bci_stream.decoding.centring import UNSURE_BLOCKS
from bci_stream.decoding.default.contrast import Contrast, whitened_mixing
from bci_stream.decoding.default.decoder import MOST_CHANNELS, DefaultDecoder
from bci_stream.decoding.default.prior import Prior
from bci_stream.decoding.default.slots import by_span, lag_times, slot_times, spans
from bci_stream.decoding.default.timings import Lags, Windows
from bci_stream.decoding.model import Model
from bci_stream.decoding.model_file import damaged, read_part, write_part
from bci_stream.decoding.parts import FloatArray, Part
from bci_stream.decoding.signal import Signal
from bci_stream.decoding.tangent_pool import TangentPool
from bci_stream.errors import InputError
from bci_stream.sources import montage
from bci_stream.sources.recording import Recording

LEAST_VISIBLE = 0.22  # the share of the pattern's size that a montage must see
RECOVERED = 0.35  # sparse montages decode better than the regression predicts: this power makes up for it
FINGERPRINT_SAMPLES = 8192
ENOUGH_MOTOR_CHANNELS = 8
# Those beside the eyes and over the visual cortex are left out: they would decode where a person looks.
NEIGHBOURS = ("F3", "F1", "Fz", "F2", "F4", "T7", "T8", "P7", "P5", "P3", "P1", "Pz", "P2", "P4", "P6", "P8")


class CannotServe(InputError):
    """The population model knows too little about these channels or bands."""


class Population(Part):
    """Averages over a cohort. It holds no EEG, and nothing about one trial or one person but a hash."""

    kind = "population"

    signal: Signal  # with every electrode that the cohort had
    covariance: FloatArray  # (bands, electrodes, electrodes): how they usually covary
    motor: tuple[str, ...]  # the electrodes that the contrast was learned on
    contrast: Contrast
    lag_spread: FloatArray  # (bands, lags, 1, 1): the standard deviation from trial to trial
    window_spread: FloatArray  # (bands, 1, spans)
    gains: tuple[float, float, float] = (1.0, 0.0, 0.0)  # of tangents, lags and windows, with no calibration
    shares: dict[str, float] = Field(default_factory=dict)  # their parts in the spread of the score
    people: int
    trials: int
    accuracy: float | None = None  # on people held out, with no calibration
    fingerprints: tuple[str, ...]  # of the training recordings
    tangent_pool: TangentPool | None = None  # on the motor electrodes, for the recipe `pooled-riemann`

    @model_validator(mode="after")
    def _check(self) -> Self:
        (bands, electrodes, _), motor = self.signal.shape, len(self.motor)
        slots, lags = len(slot_times(self.signal)), len(lag_times(self.signal))
        shapes = (
            (self.covariance, (bands, electrodes, electrodes)),
            (self.contrast.tangents, (slots, bands, motor, motor)),
            (self.contrast.lags, (bands, lags, motor, motor)),
            (self.contrast.entropies, (slots, bands, motor)),
            (self.lag_spread, (bands, lags, 1, 1)),
            (self.window_spread, (bands, 1, len(spans(slots)))),
        )
        if motor > MOST_CHANNELS or any(array.shape != shape for array, shape in shapes):
            raise ValueError("its arrays do not match its electrodes, bands and window")
        if self.tangent_pool and self.tangent_pool.mean.shape != (motor * (motor + 1) // 2,):
            raise ValueError("its pool does not match its electrodes")
        return self

    def includes(self, recording: Recording) -> bool:
        """Whether the model was trained on this recording."""
        channels = range(len(recording.channels))
        return not {fingerprint(recording, channel) for channel in channels}.isdisjoint(self.fingerprints)

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        write_part(self, Path(path), overwrite)

    def view(self, signal: Signal) -> Contrast:
        """The contrast as this signal would show it. Channels that the cohort lacked get none."""
        if signal.bands != self.signal.bands:
            bands = ", ".join(f"{low:g}-{high:g}" for low, high in self.signal.bands)
            raise CannotServe(f"it was trained on other bands ({bands} Hz)")
        known = [index for index, name in enumerate(signal.channels) if name in self.signal.channels]
        if len(known) < 2:
            raise CannotServe("it needs two or more channels with electrode labels that it knows")
        mixing = np.zeros((*signal.shape[:2], len(self.motor)))
        targets = self._places([signal.channels[index] for index in known])
        mixing[:, known] = whitened_mixing(self.covariance, targets, self._places(self.motor))
        whole = self.contrast.tangents
        visible = np.linalg.norm(mixing @ whole @ mixing.mT) / np.linalg.norm(whole)
        if not visible > LEAST_VISIBLE:
            raise CannotServe("these electrodes see too little of the motor cortex")
        contrast = self.contrast.seen_through(mixing / visible ** (RECOVERED / 2)).retimed(
            self.signal, signal
        )
        if not contrast.tangents.any():
            raise CannotServe("it knows only {:g}-{:g} s after the cue".format(*self.signal.window))
        return contrast

    def model(self, channels: Sequence[str]) -> Model:
        """The model for a person who has not calibrated."""
        signal = self.signal.changed(channels=tuple(channels))
        contrast, places = self.view(signal), self._places(channels)
        lags, windows = self.timings(contrast)
        decoder = DefaultDecoder(
            picks=np.arange(len(channels)),
            reference=self.covariance[:, places][:, :, places],
            reference_blocks=UNSURE_BLOCKS,
            weights=self.gains[0] * contrast.detector(),
            biases=np.zeros(len(contrast.tangents)),
            lags=lags.times(self.gains[1]),
            windows=windows.times(self.gains[2]),
            prior=Prior.around(contrast.tangents, channels),
            shares=self.shares,
            notes=(f"Not calibrated: this is the population model of {self.people} people.",),
        )
        return Model(signal=signal, decoder=decoder)

    def model_for(self, channel_labels: Sequence[str]) -> Model:
        """The `model` on the most useful of a source's channels."""
        names = [name for name in dict.fromkeys(map(montage.canonical, channel_labels)) if name]
        known = [name for name in names if name in self.signal.channels]
        try:
            if len(known) < 2:
                raise CannotServe("it needs two or more electrode labels, such as C3 and C4")
            near = near_motor_cortex(known)
            return self.model(nearest_hands(near if len(near) >= 2 else known))
        except CannotServe as error:
            raise CannotServe(
                f"The population model cannot serve the channels {', '.join(names) or '(no labels)'}: "
                f"{error}. Name them with --channel-names, place electrodes at C3 and C4, or calibrate a "
                "model of your own."
            ) from None

    def timings(self, contrast: Contrast) -> tuple[Lags, Windows]:
        """The best lags and windows of a view with the population's own rate and window."""
        windows = by_span(contrast.entropies)
        return Lags.choose(contrast.lags, self.lag_spread), Windows.choose(windows, self.window_spread)

    def _places(self, channels: Sequence[str]) -> list[int]:
        return [self.signal.channels.index(name) for name in channels]


def near_motor_cortex(names: Sequence[str]) -> tuple[str, ...]:
    """The sensorimotor electrodes. Where they are few, their neighbours help to cancel other activity."""
    motor = montage.sensorimotor(names)
    few = 0 < len(motor) < ENOUGH_MOTOR_CHANNELS
    return tuple(name for name in names if name in motor or (few and name in NEIGHBOURS))


def nearest_hands(names: Sequence[str]) -> tuple[str, ...]:
    """As many electrodes as the decoder takes: those nearest C3 and C4, in their own order."""
    places = np.array([montage.position(name) for name in names])
    distances = np.linalg.norm(np.abs(places) - (0.5, 0), axis=1)
    return tuple(names[index] for index in np.sort(np.argsort(distances, kind="stable")[:MOST_CHANNELS]))


def fingerprint(recording: Recording, channel: int) -> str:
    """A hash of where one channel rises and falls, which survives a change of unit or file format."""
    samples = recording.lazy_samples.read(slice(FINGERPRINT_SAMPLES), [channel])[:, 0]
    return hashlib.sha256(np.packbits(samples[1:] > samples[:-1]).tobytes()).hexdigest()[:16]


def load_population(path: str | Path | None = None) -> Population:
    """Open a file from `bci-stream train-population`, or the shipped one."""
    with resources.as_file(resources.files("bci_stream.models") / "population.bci") as shipped:
        file = Path(path or shipped)
        population = read_part(file, Population)
    if not path:  # it is known to work, and a first start would wait for the rehearsal to be compiled
        return population
    try:
        with np.errstate(all="ignore"):
            population.model(population.motor).rehearse()
    except Exception as error:  # any mismatch between its arrays
        raise damaged(file, error) from error
    return population


def population_model(channel_labels: Sequence[str], path: str | Path | None = None) -> Model:
    """A model that needs no calibration, for a source with these labels. It centres itself on the signal.

    path: a file from `bci-stream train-population`; by default the shipped one.
    """
    return load_population(path).model_for(channel_labels)
