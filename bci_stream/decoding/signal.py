"""What a model needs done to the raw signal before it sees a trial."""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bci_stream.decoding.parts import FloatArray, Part
from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.design import band_delays
from bci_stream.limits import (
    MAX_BANDS,
    MAX_CHANNELS,
    MAX_FILTERED_RATE,
    MAX_WINDOW_SECONDS,
    MAX_WORKING_RATE,
    MIN_RATE,
)

Reference = Literal["average", "none"]
STEP_SECONDS = 0.25


class Signal(Part):
    """Pick channels, resample, re-reference, clean, band-pass, and cut a window after each cue.

    The result is an *epoch*: (bands, channels, samples), in the source's own unit, whose first sample
    lies `window[0]` seconds after the cue.
    """

    kind = "signal"

    channels: Annotated[tuple[str, ...], Field(min_length=1, max_length=MAX_CHANNELS)]
    rate: Annotated[float, Field(ge=MIN_RATE, le=MAX_WORKING_RATE)]
    bands: Annotated[tuple[tuple[float, float], ...], Field(min_length=1, max_length=MAX_BANDS)]
    window: tuple[float, float]
    order: Annotated[int, Field(ge=1, le=8)] = 4  # of each Butterworth band edge
    reference: Reference = "average"
    cleaning: FloatArray | None = None  # (channels, channels), applied after the reference

    @model_validator(mode="after")
    def _check(self) -> Self:
        start, end = self.window
        if not (start >= 0 and start + 0.25 <= end <= MAX_WINDOW_SECONDS):
            raise ValueError(
                f"the window must lie within 0-{MAX_WINDOW_SECONDS} s of the cue and last 0.25 s or more"
            )
        for low, high in self.bands:
            if not 0.1 <= low < high < self.rate / 2:
                raise ValueError(f"the band {low:g}-{high:g} Hz must lie within 0.1-{self.rate / 2:g} Hz")
        if len(self.bands) * len(self.channels) * self.rate > MAX_FILTERED_RATE:
            raise ValueError(f"bands × channels × rate must stay under {MAX_FILTERED_RATE}")
        if self.cleaning is not None and self.cleaning.shape != (len(self.channels),) * 2:
            raise ValueError("the cleaning matrix does not match the channels")
        return self

    @cached_property
    def first_sample(self) -> int:
        """Samples from the cue to the epoch's start."""
        return round(self.window[0] * self.rate)

    @cached_property
    def step(self) -> int:
        """Samples from one look at a trial to the next."""
        return round(STEP_SECONDS * self.rate)

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        """An epoch's (bands, channels, samples)."""
        return len(self.bands), len(self.channels), round(self.window[1] * self.rate) - self.first_sample

    @cached_property
    def mixing(self) -> Floats:
        """(channels, channels): the reference and the cleaning in one matrix."""
        matrix = np.eye(len(self.channels))
        if self.reference == "average":
            matrix -= 1 / len(self.channels)
        return matrix if self.cleaning is None else self.cleaning @ matrix

    @cached_property
    def delays(self) -> Floats:
        """Each band's filter delay in seconds."""
        return band_delays(self.bands, self.rate, self.order)

    def latency(self, sample: float, band: int = 0) -> float:
        """Seconds from the cue to the brain activity seen at an epoch's sample, less the filter's delay."""
        return float((self.first_sample + sample) / self.rate - self.delays[band])

    def changed(self, **fields: object) -> "Signal":
        """A validated copy with some fields replaced."""
        return Signal.model_validate({name: getattr(self, name) for name in Signal.model_fields} | fields)
