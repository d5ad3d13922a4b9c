"""How a calibration went, as the model file remembers it."""

from typing import Literal

from bci_stream.decoding.parts import Part

Verdict = Literal["usable", "record more", "check the electrodes", "untested"]


class Summary(Part):
    """The trials that a model was fitted to, and how well it predicts them when they are held out."""

    kind = "summary"

    files: tuple[str, ...]
    simulated: bool = False
    trials: tuple[int, int]  # left, right
    skipped: dict[str, int] = {}  # cues left out, by reason
    folds: int = 0
    accuracy: float | None = None  # cross-validated, with everything refitted inside each fold
    chance_threshold: float  # guessing reaches this accuracy less than one time in twenty
    confusion: tuple[tuple[int, int], tuple[int, int]] | None = None  # [cued][decided]
    verdict: Verdict
    advice: str
    warnings: tuple[str, ...] = ()
