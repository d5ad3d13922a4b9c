"""What comes out of the engine. Times are seconds on the clock of the samples' stamps."""

import math
from typing import Literal, Self

from pydantic import BaseModel, Field

from bci_stream.sources.markers import Label


class Event(BaseModel):
    """A message to subscribers."""

    type: str
    seq: int = Field(0, description="Rises with every event.")


class Probabilities(BaseModel):
    left: float
    right: float

    @classmethod
    def from_log_odds(cls, log_odds: float) -> Self:
        right = (1 + math.tanh(log_odds / 2)) / 2
        return cls(left=1 - right, right=right)


class Progress(Event):
    """The evidence so far in a trial."""

    type: Literal["progress"] = "progress"
    cue_id: int
    elapsed: float = Field(description="Seconds of signal since the cue.")
    probabilities: Probabilities


class Decision(Event):
    """The answer to a cue. Every cue gets exactly one."""

    type: Literal["decision"] = "decision"
    cue_id: int
    label: Label | None = Field(description="Null if no decision could be made.")
    probabilities: Probabilities | None
    cue_time: float
    window_end: float | None = Field(description="The stamp of the last sample used.")
    reason: str | None = Field(description="Why there is no label.")
    mended: list[str] = Field([], description="What was wrong with the signal, and was decoded around.")
    replayed: bool = Field(False, description="Sent again after a reconnection: history, not a command.")

    @classmethod
    def refusal(cls, cue_id: int, cue_time: float, reason: str) -> Self:
        return cls(
            cue_id=cue_id, label=None, probabilities=None, cue_time=cue_time, window_end=None, reason=reason
        )
