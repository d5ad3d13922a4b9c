"""Self-paced mode: chunks in, `control` and `command` events out. It needs no cue."""

import math
from collections.abc import Sequence
from typing import Literal

from numpy.typing import ArrayLike
from pydantic import BaseModel, Field

from bci_stream.decoding.centring import PowerCentre
from bci_stream.decoding.model import Model
from bci_stream.decoding.self_paced import SelfPaced, window_features
from bci_stream.dsp.arrays import Floats
from bci_stream.engine.events import Event
from bci_stream.engine.sliding import Slider
from bci_stream.errors import InputError
from bci_stream.options import HANDS, Tuning
from bci_stream.sources.markers import LABELS, Label
from bci_stream.sources.montage import name_channels

State = Literal["left", "right", "rest"]
TOO_OLD = "the EEG is too old to act on"


class ControlProbabilities(BaseModel):
    left: float
    right: float
    rest: float


class Control(Event):
    """What the person is doing now. Self-paced mode sends about 20 a second."""

    type: Literal["control"] = "control"
    time: float = Field(description="The stamp of the last sample used.")
    probabilities: ControlProbabilities | None = Field(description="Smoothed. Null if the EEG is unusable.")
    state: State = Field(description="The command that is held. Rest if the EEG is unusable.")
    reason: str | None = Field(description="Why there are no probabilities.")


class Command(Event):
    """In self-paced mode, the state became a hand."""

    type: Literal["command"] = "command"
    time: float = Field(description="The stamp of the last sample used.")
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


class SelfPacedEngine:
    """Decodes one person's EEG without cues.

    channels, rate: the source's labels and nominal rate; by default the model's own.
    """

    def __init__(
        self,
        model: Model,
        channels: Sequence[str] | None = None,
        rate: float | None = None,
        tuning: Tuning | None = None,
    ) -> None:
        self.model, self._tuning, self._decoder = model, tuning or Tuning(), self_paced_of(model)
        self._signal, self._centre, self._seq = self._decoder.signal, PowerCentre(self._decoder.reference), 0
        self.restart(model.signal.channels if channels is None else channels, rate or model.signal.rate)

    def restart(self, channels: Sequence[str], rate: float) -> None:
        """Begin a new recording or connection. The centre's shape carries over; a held command does not."""
        self._slider = Slider(self._signal, name_channels(channels, self.model.channel_names), rate)
        self._trigger = Trigger(self._tuning, self._slider.step / self._signal.rate)
        self._centre.restart()

    def push(
        self, samples: ArrayLike, stamps: ArrayLike | None = None, oldest: float = -math.inf
    ) -> list[Control | Command]:
        """Take (samples, channels) in any unit. Windows that end before the time `oldest` get one refusal."""
        events: list[Control | Command] = []
        refused_old = False
        for time, content, update in self._slider.push(samples, stamps):
            if time < oldest:
                events += [] if refused_old else [self.interrupt(time, TOO_OLD)]
                refused_old = True
                continue
            features = content if isinstance(content, str) else window_features(self._centre, content, update)
            if isinstance(features, str):
                events.append(self.interrupt(time, features))
                continue
            label = self._trigger.advance(self._decoder.probabilities(features))
            left, right, rest = self._trigger.smoothed
            shares, state = ControlProbabilities(left=left, right=right, rest=rest), self._trigger.state
            events.append(
                Control(seq=self._next(), time=time, probabilities=shares, state=state, reason=None)
            )
            if label:
                events.append(Command(seq=self._next(), time=time, label=label, probability=max(left, right)))
        return events

    def interrupt(self, time: float, reason: str) -> Control:
        """Release any command, and say why."""
        self._trigger.reset()
        return Control(seq=self._next(), time=time, probabilities=None, state="rest", reason=reason)

    def _next(self) -> int:
        self._seq += 1
        return self._seq
