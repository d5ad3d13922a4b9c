"""Steering: chunks in, one value from left to right out. It needs no cue."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from bci_stream.decoding.model import Model
from bci_stream.decoding.steering import SteeringDecoder
from bci_stream.dsp.arrays import Floats
from bci_stream.engine.mending import Mending
from bci_stream.engine.sliding import Window
from bci_stream.engine.uncued import Uncued, UncuedEngine

SMOOTHING_SECONDS = 1.5


class Steering(Uncued):
    """Which hand the person seems to imagine now. `serve --steering` sends ten or more a second."""

    type: Literal["steering"] = "steering"
    value: float | None = Field(
        ge=-1, le=1, description="From -1 (left) to 1 (right). Null if the EEG is unusable."
    )
    reason: str | None = Field(description="Why there is no value.")
    mended: list[str] = Field([], description="What was wrong with the signal, and was decoded around.")


class SteeringEngine(UncuedEngine[Steering]):
    """The value is the tanh of an exponential moving average of the slots' scores.

    adapt: follow drift, without labels.
    """

    _block: list[Floats]  # the covariances since the centre last moved
    looks = 11  # each costs CPU, and after the smoothing more would tell nothing new

    def __init__(
        self,
        model: Model,
        channels: Sequence[str] | None = None,
        rate: float | None = None,
        adapt: bool = True,
        mending: Mending | None = None,
    ) -> None:
        self._decoder, self._adapt = SteeringDecoder.of(model), adapt
        self._centre = self._decoder.centre
        super().__init__(model, self._decoder.signal, channels, rate, mending)

    def interrupt(self, time: float, reason: str) -> Steering:
        self._smoothed, self._block = 0.0, []
        return Steering(seq=self._next(), time=time, value=None, reason=reason)

    def _begin(self, step: float) -> None:
        self._keep, self._centre = math.exp(-step / SMOOTHING_SECONDS), self._centre.restarted()
        self._smoothed, self._block = 0.0, []

    def _look(self, window: Window) -> list[Steering]:
        if isinstance(window.content, str):
            return [self.interrupt(window.time, window.content)]
        covariance = self._decoder.picked(window.content)
        score = window.trust * self._decoder.score(covariance, self._centre)
        self._smoothed = score + self._keep * (self._smoothed - score)
        if self._adapt:
            self._block.append(covariance)
            if window.update:
                self._centre, self._block = self._centre.moved(np.mean(self._block, axis=0)), []
        value, mended = math.tanh(self._smoothed), list(window.mended)
        return [Steering(seq=self._next(), time=window.time, value=value, reason=None, mended=mended)]
