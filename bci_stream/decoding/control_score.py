"""How self-paced commands compare with what a person was asked to do."""

import statistics
from collections.abc import Sequence
from typing import Any, Self

from pydantic import NonNegativeFloat, NonNegativeInt

from bci_stream.decoding.parts import Part


class ControlScore(Part):
    """A trial's first command is a hit or wrong. A command outside every trial is false."""

    kind = "control-score"

    trials: NonNegativeInt
    delays: tuple[float, ...]  # seconds from the cue to each hit
    wrong: NonNegativeInt
    repeats: NonNegativeInt  # commands after a trial's first
    false_commands: NonNegativeInt
    rest_seconds: NonNegativeFloat
    chance_hits: NonNegativeFloat  # the mean when the same commands are shifted in time
    chance_false_commands: NonNegativeFloat

    @classmethod
    def total(cls, scores: Sequence[Self]) -> Self:
        counts = {
            name: sum((getattr(score, name) for score in scores), () if name == "delays" else 0)
            for name in cls.model_fields
        }
        return cls.model_validate(counts)

    def describe(self) -> dict[str, Any]:
        """The figures as plain JSON values; None where there was nothing to measure."""
        minutes = self.rest_seconds / 60
        return {
            "trials": self.trials,
            "hits": len(self.delays),
            "wrong": self.wrong,
            "missed": self.trials - len(self.delays) - self.wrong,
            "repeats": self.repeats,
            "median_delay": statistics.median(self.delays) if self.delays else None,
            "rest_seconds": self.rest_seconds,
            "false_per_minute": self.false_commands / minutes if minutes else None,
            "chance_hits": self.chance_hits,
            "chance_false_per_minute": self.chance_false_commands / minutes if minutes else None,
        }
