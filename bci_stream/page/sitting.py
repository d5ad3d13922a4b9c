"""A sitting is one person's practice at one time, kept as a folder of recordings and models.

It has a recording for each unbroken stretch of trials, and a note of how far it has come.
"""

import itertools
import os
import random
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BaseModel, Field, NonNegativeInt, ValidationError

from bci_stream.errors import InputError
from bci_stream.limits import FEWEST_TRIALS
from bci_stream.recordings.saving import save_bytes
from bci_stream.sources.markers import LABELS

BLOCK = 6  # cues are balanced within this many, so that stopping early or tiring favours no task
NOTE = "progress.json"
STAMP = "%Y-%m-%d_%H%M%S"
Task = Literal["left", "right", "rest"]  # what a cue asks the person to imagine, and its marker
FileName = Annotated[str, Field(pattern=r"^[a-z]+(-[a-z]+)?-\d+\.(xdf|bci)$")]


class Score(NamedTuple):
    """Decisions that were made before their cues' answers were learned. A refusal counts as wrong."""

    correct: NonNegativeInt = 0
    trials: NonNegativeInt = 0

    @classmethod
    def total(cls, scores: Iterable["Score"]) -> Self:
        return cls(*map(sum, zip(*scores, strict=True)))


class Comparison(BaseModel):
    """How many of the same trials a new model and the present one got right. Neither had trained on them."""

    trials: int
    new: int
    present: int

    @property
    def enough(self) -> bool:
        return self.trials >= 2 * FEWEST_TRIALS

    @property
    def passed(self) -> bool:
        """Whether the new model may replace the present one."""
        return self.enough and self.new >= self.present


def cue_sequence(
    trials: int, source: random.Random | None = None, tasks: Sequence[Task] = LABELS
) -> list[Task]:
    """Return `trials` / 2 cues for each of two or three tasks, balanced and shuffled within each block."""
    shuffle, each, most = (source or random.SystemRandom()).sample, trials // 2, BLOCK // len(tasks)
    blocks = [list(tasks) * min(most, each - start) for start in range(0, each, most)]
    return [task for block in blocks for task in shuffle(block, len(block))]


def make_private_folder(folder: Path) -> None:
    """Make a folder of the data folder that other users cannot read, and that Git ignores."""
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        (folder / ".gitignore").write_text("*\n")
    except OSError as error:
        raise InputError(
            f"Cannot save in {folder.parent}: {error.strerror}. Restart with another --data-dir."
        ) from error


class Sitting(BaseModel):
    folder: Path = Field(Path(), exclude=True)
    channels: tuple[str, ...]
    simulated: bool
    given: tuple[str, ...] = ()  # the names that the user gave to a source with no labels
    done: list[Task] = []
    plan: list[Task] = []  # the cues still to come
    runs: list[FileName] = []  # the recordings that hold a trial
    scores: dict[date, Score] = {}  # by day, since a sitting may be resumed on another
    comparisons: dict[FileName, Comparison] = {}  # of each model that had one

    @classmethod
    def create(cls, root: Path, channels: tuple[str, ...], simulated: bool) -> Self:
        name = datetime.now().strftime(STAMP)
        folder = _first_free(root, itertools.chain([name], (f"{name}-{n}" for n in itertools.count(2))))
        make_private_folder(folder)
        return cls(folder=folder, channels=channels, simulated=simulated)

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        """Return None for a folder that has no note, or one that cannot be read."""
        try:
            return cls.model_validate_json((folder / NOTE).read_bytes()).model_copy(update={"folder": folder})
        except (OSError, ValidationError):
            return None

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def began(self) -> datetime:
        """The local time in the folder's name or, if the user renamed the folder, that of its oldest file."""
        try:
            return datetime.strptime(self.id[: len("2000-01-01_000000")], STAMP)
        except ValueError:
            files = [self.folder / NOTE, *filter(Path.exists, self.recordings)]
            return datetime.fromtimestamp(min(file.stat().st_mtime for file in files))

    @property
    def recordings(self) -> list[Path]:
        return [self.folder / name for name in self.runs]

    @property
    def models(self) -> list[Path]:
        """Its model files, oldest first."""
        return sorted(self.folder.glob("*model-*.bci"), key=lambda path: (len(path.name), path.name))

    @property
    def passed_models(self) -> list[Path]:
        """Its model files, oldest first, but for those that failed their comparison."""
        failed = {name for name, comparison in self.comparisons.items() if not comparison.passed}
        return [path for path in self.models if path.name not in failed]

    def count(self, correct: bool) -> None:
        """Add one decision to today's score."""
        today = date.today()
        self.scores[today] = Score.total([self.scores.get(today, Score()), Score(int(correct), 1)])

    def save(self) -> None:
        save_bytes(self.folder / NOTE, self.model_dump_json().encode(), overwrite=True)

    def new_file(self, stem: str, suffix: str) -> Path:
        stem = "simulated-" * self.simulated + stem
        return _first_free(self.folder, (f"{stem}-{n:02}{suffix}" for n in itertools.count(1)))


def file_id(path: Path) -> str:
    """Name a recording or a model by its sitting and its file, which holds wherever the data folder goes."""
    return f"{path.parent.name}/{path.name}"


def _first_free(folder: Path, names: Iterable[str]) -> Path:
    return next(folder / name for name in names if not os.path.lexists(folder / name))
