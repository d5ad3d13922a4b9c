"""What the engines that need no cue share: self-paced mode and steering."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import ClassVar, Generic, TypeVar

from numpy.typing import ArrayLike
from pydantic import Field

from bci_stream.decoding.model import Model
from bci_stream.decoding.self_paced import LOOKS_PER_SECOND
from bci_stream.decoding.signal import Signal
from bci_stream.engine.events import Event
from bci_stream.engine.frontend import Frontend
from bci_stream.engine.mending import Mending
from bci_stream.engine.sliding import Slider, Window
from bci_stream.sources.montage import name_channels

TOO_OLD = "the EEG is too old to act on"


class Uncued(Event):
    """An event that answers no cue."""

    time: float = Field(description="The stamp of the last sample used.")


Output = TypeVar("Output", bound=Uncued)


class UncuedEngine(ABC, Generic[Output]):
    """Slides a window over the signal, and turns each into events.

    channels, rate: the source's labels and nominal rate; by default the model's own.
    """

    looks: ClassVar[int] = LOOKS_PER_SECOND

    def __init__(
        self,
        model: Model,
        signal: Signal,
        channels: Sequence[str] | None,
        rate: float | None,
        mending: Mending | None,
    ) -> None:
        self._mending = replace(mending or Mending(), model=model)
        self.model, self._signal, self._seq = model, signal, 0
        self.restart(model.signal.channels if channels is None else channels, rate or model.signal.rate)

    def restart(self, channels: Sequence[str], rate: float) -> None:
        """Begin a new recording or connection. The centre carries over; the evidence does not."""
        names = name_channels(channels, self.model.channel_names)
        self._slider = Slider(self._signal, names, rate, mending=self._mending, looks=self.looks)
        self._begin(self._slider.step / self._signal.rate)

    def push(
        self, samples: ArrayLike, stamps: ArrayLike | None = None, oldest: float = -math.inf
    ) -> list[Output]:
        """Take (samples, channels) in any unit. Windows that end before the time `oldest` get one refusal."""
        return self._events(self._slider.push(samples, stamps), oldest)

    def can_follow(self, frontend: Frontend) -> bool:
        """Whether another engine's frontend filters the signal as this one's would."""
        ours, theirs = (
            (each.channels, each.rate, each.bands, each.order, each.mixing.tolist())
            for each in (self._signal, frontend.signal)
        )
        return ours == theirs

    def follow(self, frontend: Frontend, oldest: float = -math.inf) -> list[Output]:
        """In place of `push`, read what has been written to such a frontend."""
        return self._events(self._slider.follow([frontend]), oldest)

    @property
    def samples_wanted(self) -> int:
        """How many more samples can be gathered into one chunk without delaying any event."""
        return self._slider.samples_wanted

    @abstractmethod
    def interrupt(self, time: float, reason: str) -> Output:
        """Forget the evidence, and say why."""

    @abstractmethod
    def _begin(self, step: float) -> None:
        """Get ready for a new source, with `step` seconds from one window to the next."""

    @abstractmethod
    def _look(self, window: Window) -> list[Output]:
        """The events of the next window."""

    def _events(self, windows: Iterable[Window], oldest: float) -> list[Output]:
        events: list[Output] = []
        refused_old = False
        for window in windows:
            if window.time >= oldest:
                events += self._look(window)
            elif not refused_old:
                events.append(self.interrupt(window.time, TOO_OLD))
                refused_old = True
        return events

    def _next(self) -> int:
        self._seq += 1
        return self._seq
