"""From a flickering stream of probabilities to steady commands."""

import math
from dataclasses import dataclass
from typing import Literal

from bci_stream.decoding.decoder import LABELS, Label
from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError

State = Literal["left", "right", "rest"]


@dataclass(frozen=True)
class Tuning:
    """The options of self-paced mode that bear these names."""

    threshold: float = 0.6  # the probability that a hand must reach
    dwell: float = 0.25  # seconds for which it must stay there
    hysteresis: float = 0.2  # how far below the threshold it must fall to be released
    smoothing: float = 0.25  # the probabilities' time constant, in seconds

    def __post_init__(self) -> None:
        if not 1 / 3 < self.threshold < 1:
            raise InputError(f"--threshold must lie between 0.34 and 1, not {self.threshold:g}.")
        if not 0 <= self.hysteresis < self.threshold:
            raise InputError(
                f"--hysteresis must be 0 or more and below the threshold ({self.threshold:g}), "
                f"not {self.hysteresis:g}."
            )
        for name in ("dwell", "smoothing"):
            if not 0 <= (seconds := getattr(self, name)) <= 10:
                raise InputError(f"--{name} is in seconds, and must lie between 0 and 10, not {seconds:g}.")


class Trigger:
    """Takes (left, right, rest) probabilities every `step` seconds."""

    def __init__(self, tuning: Tuning, step: float) -> None:
        self._tuning, self._dwell = tuning, math.ceil(tuning.dwell / step - 1e-9)
        self._keep = math.exp(-step / tuning.smoothing) if tuning.smoothing else 0.0
        self.reset()

    def reset(self) -> None:
        """Release the command and forget the evidence."""
        self.smoothed = [0.0, 0.0, 1.0]
        self.state: State = "rest"
        self._leader = self._steps = 0

    def advance(self, probabilities: Floats) -> Label | None:
        """The command that begins at this step, if one does."""
        pairs, tuning = zip(self.smoothed, probabilities.tolist(), strict=True), self._tuning
        smoothed = self.smoothed = [new + self._keep * (old - new) for old, new in pairs]
        if self.state != "rest" and smoothed[LABELS.index(self.state)] < tuning.threshold - tuning.hysteresis:
            self.state = "rest"
        leader = int(smoothed[1] > smoothed[0])
        before = self._steps if leader == self._leader else 0
        self._leader, self._steps = leader, before + 1 if smoothed[leader] >= tuning.threshold else 0
        if self._steps <= self._dwell or self.state == LABELS[leader]:
            return None
        self.state = LABELS[leader]
        return LABELS[leader]
