"""A sitting is one calibration of one person, kept as a folder of recordings and models.

It has a recording for each run, which is an unbroken stretch of trials, and a note of how far it has come.
"""

import itertools
import os
import random
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, Field, ValidationError

from bci_stream.errors import InputError
from bci_stream.limits import FEWEST_TRIALS
from bci_stream.recordings.saving import save_bytes
from bci_stream.sources.markers import LABELS, Label

BLOCK = 6  # cues are balanced within this many, so that stopping early or tiring favours neither hand
NOTE = "progress.json"
SittingId = Annotated[str, Field(pattern=r"^\d{4}-\d\d-\d\d_\d{6}(-\d{1,4})?$")]
FileName = Annotated[str, Field(pattern=r"^[a-z]+(-[a-z]+)?-\d+\.(xdf|bci)$")]


def cue_sequence(trials: int, source: random.Random | None = None) -> list[Label]:
    """Return an even number of cues, balanced and shuffled within each block."""
    shuffle = (source or random.SystemRandom()).sample
    sizes = [min(BLOCK, trials - start) for start in range(0, trials, BLOCK)]
    return [label for size in sizes for label in shuffle(LABELS * (size // 2), size)]


class Sitting(BaseModel):
    folder: Path = Field(Path(), exclude=True)
    channels: tuple[str, ...]
    simulated: bool
    given: tuple[str, ...] = ()  # the names that the user gave to a source with no labels
    done: list[Label] = []
    plan: list[Label] = []  # the cues still to come
    runs: list[FileName] = []  # those that hold a trial

    @classmethod
    def create(cls, root: Path, channels: tuple[str, ...], simulated: bool) -> Self:
        name = time.strftime("%Y-%m-%d_%H%M%S")
        folder = _first_free(root, itertools.chain([name], (f"{name}-{n}" for n in itertools.count(2))))
        try:
            folder.mkdir(0o700, parents=True)
            (folder / ".gitignore").write_text("*\n")
        except OSError as error:
            raise InputError(
                f"Cannot save in {root}: {error.strerror}. Restart with another --data-dir."
            ) from error
        return cls(folder=folder, channels=channels, simulated=simulated)

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        try:
            return cls.model_validate_json((folder / NOTE).read_bytes()).model_copy(update={"folder": folder})
        except (OSError, ValidationError):
            return None

    @property
    def trainable(self) -> bool:
        return min(map(self.done.count, LABELS)) >= FEWEST_TRIALS

    def save(self) -> None:
        save_bytes(self.folder / NOTE, self.model_dump_json().encode(), overwrite=True)

    def new_file(self, stem: str, suffix: str) -> Path:
        stem = "simulated-" * self.simulated + stem
        return _first_free(self.folder, (f"{stem}-{n:02}{suffix}" for n in itertools.count(1)))


def _first_free(folder: Path, names: Iterable[str]) -> Path:
    return next(folder / name for name in names if not os.path.lexists(folder / name))
