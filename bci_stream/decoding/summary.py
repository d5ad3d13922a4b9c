"""How a calibration went, as the model file remembers it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bci_stream.decoding.parts import Part
from bci_stream.options import Pair

Verdict = Literal["usable", "record more", "check the electrodes", "untested"]


class Curves(Part):
    """A quantity's course around the cue, averaged over each class's trials."""

    kind = "curves"

    name: str
    times: Annotated[tuple[float, ...], Field(min_length=2)]  # seconds from the cue
    means: tuple[tuple[float, ...], tuple[float, ...]]  # left, right
    errors: tuple[tuple[float, ...], tuple[float, ...]]  # standard errors of those

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(len(curve) != len(self.times) for curve in (*self.means, *self.errors)):
            raise ValueError("a curve does not match its times")
        return self


class EyeCheck(Part):
    """Whether sideways eye movement gives the cues away, and whether the model leans on it."""

    kind = "eye-check"

    text: str  # the outcome in plain words
    channels: tuple[str, ...] = ()  # the first minus the second, or one eye lead; none if there was no test
    accuracy: float | None = None  # cross-validated, from the eye signal alone
    p_value: float | None = None  # of the difference between the classes
    predicts: bool = False
    correlation: float | None = None  # of the model's held-out scores with the eye signal, within classes
    leans: bool = False
    curves: Curves | None = None  # in standard deviations between trials


class Pattern(Part):
    """How each channel's power goes with the decoder's score: a forward pattern (Haufe et al. 2014)."""

    kind = "pattern"

    channels: Annotated[tuple[str, ...], Field(min_length=1)]
    band: tuple[float, float]
    decibels: tuple[float, ...]  # at a typical score for right, against one for left

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.decibels) != len(self.channels):
            raise ValueError("the pattern does not match its channels")
        return self


class PairScore(Part):
    """How well one pair of tasks is told apart in cross-validation."""

    kind = "pair-score"

    pair: Pair
    trials: tuple[int, int]  # of the tasks for left and for right
    accuracy: float  # balanced: the mean of the two tasks' hit rates
    chance_threshold: float  # allows for three pairs having been tried


class Summary(Part):
    """The trials that a model was fitted to, and how well it predicts them when they are held out."""

    kind = "summary"

    files: tuple[str, ...]
    simulated: bool = False
    trials: tuple[int, int]  # left, right
    skipped: dict[str, int] = Field(default_factory=dict)  # cues left out, by reason
    folds: int = 0
    accuracy: float | None = None  # cross-validated, with everything refitted inside each fold
    chance_threshold: float  # guessing reaches this accuracy less than one time in twenty
    confusion: tuple[tuple[int, int], tuple[int, int]] | None = None  # [cued][decided]
    verdict: Verdict
    advice: str
    warnings: tuple[str, ...] = ()
    eyes: EyeCheck | None = None
    desynchronisation: tuple[Curves, ...] = ()  # % change of 8-30 Hz power over the left, then right, cortex
    pairs: tuple[PairScore, ...] = ()  # none unless there were rest trials
    recommended_pair: Pair | None = None  # another than the model's, if it is clearly better
    pair_advice: str = ""
    pattern: Pattern | None = None
    uncalibrated_accuracy: float | None = None  # of the population model, on the trials that `gain` names
    gain: str = ""  # what the trials added over that, and whether more would help, in plain words
