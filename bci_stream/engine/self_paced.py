"""Self-paced mode: chunks in, `control` and `command` events out. It needs no cue."""

import math
from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel, Field

from bci_stream.decoding.centring import PowerCentre
from bci_stream.decoding.model import Model
from bci_stream.decoding.self_paced import SelfPaced, window_features
from bci_stream.dsp.arrays import Floats
from bci_stream.engine.mending import Mending
from bci_stream.engine.sliding import Window
from bci_stream.engine.uncued import Uncued, UncuedEngine
from bci_stream.errors import InputError
from bci_stream.options import HANDS, Tuning
from bci_stream.sources.markers import LABELS, Label

State = Literal["left", "right", "rest"]


class ControlProbabilities(BaseModel):
    left: float
    right: float
    rest: float


class Control(Uncued):
    """What the person is doing now. Self-paced mode sends about 20 a second."""

    type: Literal["control"] = "control"
    probabilities: ControlProbabilities | None = Field(description="Smoothed. Null if the EEG is unusable.")
    state: State = Field(description="The command that is held. Rest if the EEG is unusable.")
    reason: str | None = Field(description="Why there are no probabilities.")
    mended: list[str] = Field([], description="What was wrong with the signal, and was decoded around.")


class Command(Uncued):
    """In self-paced mode, the state became a hand."""

    type: Literal["command"] = "command"
    label: Label
    probability: float


class Trigger:
    """Turns flickering (left, right, rest) probabilities, one set every `step` seconds, into steady commands.

    It smooths them, and then works as a Schmitt trigger with a dwell time.
    """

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


def self_paced_of(model: Model) -> SelfPaced:
    """The model's self-paced decoder, or an error that says how to get one."""
    if model.pair != HANDS:
        raise InputError(f"Self-paced mode needs both hands, but this model is for the pair {model.pair}.")
    if model.self_paced is None:
        raise InputError(
            "Self-paced mode needs a model calibrated on your own recordings, with 2 s or more of rest "
            "between the trials. Make one with `bci-stream calibrate --self-paced`."
        )
    return model.self_paced


class SelfPacedEngine(UncuedEngine[Control | Command]):
    """Tells left, right and rest apart in one person's EEG."""

    def __init__(
        self,
        model: Model,
        channels: Sequence[str] | None = None,
        rate: float | None = None,
        tuning: Tuning | None = None,
        mending: Mending | None = None,
    ) -> None:
        self._tuning, self._decoder = tuning or Tuning(), self_paced_of(model)
        self._centre = PowerCentre(self._decoder.reference)
        super().__init__(model, self._decoder.signal, channels, rate, mending)

    def interrupt(self, time: float, reason: str) -> Control:
        """Release any command, and say why."""
        self._trigger.reset()
        return Control(seq=self._next(), time=time, probabilities=None, state="rest", reason=reason)

    def _begin(self, step: float) -> None:
        self._trigger = Trigger(self._tuning, step)
        self._centre.restart()

    def _look(self, window: Window) -> list[Control | Command]:
        time, content = window.time, window.content
        features = (
            content if isinstance(content, str) else window_features(self._centre, content, window.update)
        )
        if isinstance(features, str):
            return [self.interrupt(time, features)]
        probabilities = self._decoder.probabilities(features)
        probabilities[:2] += (1 - window.trust) * (probabilities[:2].mean() - probabilities[:2])
        label = self._trigger.advance(probabilities)
        left, right, rest = self._trigger.smoothed
        shares, state = ControlProbabilities(left=left, right=right, rest=rest), self._trigger.state
        control = Control(
            seq=self._next(),
            time=time,
            probabilities=shares,
            state=state,
            reason=None,
            mended=list(window.mended),
        )
        if label is None:
            return [control]
        return [control, Command(seq=self._next(), time=time, label=label, probability=max(left, right))]
