"""What the engine asks of a decoder.

A *score* is the evidence for right over left as log odds: above 0 means right. No score may depend on
the signal's unit: multiplying the whole stream by a constant changes nothing.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from pydantic import BaseModel

from bci_stream.decoding.parts import Part
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats
from bci_stream.sources.markers import Label

BLOCK_SECONDS = 1.0


class Timing(BaseModel):
    """One learned lag or window, for people to read. Times are seconds, with filter delay removed."""

    measure: str
    channels: tuple[str, ...]  # a pair for synchrony, one for entropy
    band: tuple[float, float]
    label: Label | None = None  # the class it was learned for; None if it contrasts the two
    lag: float | None = None  # above 0: the second channel follows the first
    start: float
    duration: float
    strength: float | None = None  # Fisher ratio on the calibration trials


class Learned(BaseModel):
    """What a decoder learned, strongest first."""

    lags: list[Timing] = []
    windows: list[Timing] = []
    weights: dict[str, float] = {}  # of the scores that are fused
    notes: list[str] = []


class Trial(ABC):
    """One cue being decoded. `epoch` is always the same float32 (bands, channels, samples) array."""

    def advance(self, epoch: Floats, filled: int) -> float | None:
        """Do the work that the first `filled` samples allow; return the score so far, if there is one.

        Called every `Signal.step` samples before `finish`, which a spoiled or early-decided trial skips.
        """
        return None

    @abstractmethod
    def finish(self, epoch: Floats) -> float:
        """The score of the whole epoch. This call is the decision's latency."""

    def learn(self, label: Label) -> None:  # noqa: B027 (optional)
        """Learn from the true class after `finish`. Called only if the user opted in."""


class Session(ABC):
    """A decoder at work on one person's signal, holding whatever adapts."""

    def restart(self) -> None:  # noqa: B027 (optional)
        """A new recording begins, or the amplifier came back."""

    def observe(self, block: Floats) -> None:  # noqa: B027 (optional)
        """See the next `BLOCK_SECONDS` of filtered signal, (bands, channels, samples), cue or no cue.

        Bad channels have been rebuilt. Blocks that cannot be mended are withheld.
        """

    def snapshot(self) -> Any:
        """The adapted state as it stands, never changed afterwards. Taken after every block."""
        return None

    @abstractmethod
    def open(self, snapshot: Any) -> Trial:
        """Begin a trial from the last snapshot before its epoch, so that a late marker changes nothing."""

    def learned(self) -> "Decoder | None":
        """A decoder that starts where this session stands, or None if no trial has taught it anything."""
        return None


class Decoder(Part):
    """Fitted parameters that turn epochs into scores."""

    learns: ClassVar[bool] = False  # whether true labels can teach its sessions

    @abstractmethod
    def start(self, signal: Signal, adapt: bool = True) -> Session:
        """A fresh session. With `adapt` off, the calibrated state stays as it is."""

    @abstractmethod
    def describe(self, signal: Signal) -> Learned:
        """The learned timings in channel names and seconds."""
