"""What a new model is to be trained on, and which of those trials are new to the present one."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bci_stream.decoding.model import Model
from bci_stream.options import Reading
from bci_stream.page.sitting import Sitting, file_id
from bci_stream.sources.montage import sensorimotor

LEAST_SHARED = 0.75  # of the latest sitting's motor electrodes, which every sitting trained on must have


@dataclass(frozen=True)
class Job:
    files: tuple[Path, ...]  # oldest first
    channels: tuple[str, ...] | None  # None leaves the choice to the recipe
    reading: Reading
    output: Path
    present: Model | None  # None is the population model
    unseen: tuple[Path, ...] | None  # the files that `present` was not trained on; None asks no comparison


def trainable_together(sittings: Sequence[Sitting]) -> tuple[list[Sitting], tuple[str, ...] | None]:
    """The sittings whose electrodes agree well enough with the last one's, and the electrodes to use.

    Those are None where the sittings all have the same, and otherwise the motor electrodes that they share.
    """
    latest = sittings[-1]
    wanted = shared = sensorimotor(latest.channels) or latest.channels
    kept: list[Sitting] = []
    for sitting in reversed(sittings):
        common = tuple(name for name in shared if name in sitting.channels)
        if len(common) >= LEAST_SHARED * len(wanted):
            kept, shared = [sitting, *kept], common
    return kept, shared if any(sitting.channels != latest.channels for sitting in kept) else None


def unseen_by(model: Model | None, home: Path | None, files: Sequence[Path]) -> tuple[Path, ...]:
    """The files that a model was not trained on.

    The page's models list their recordings by `file_id`. Others list bare names, meaning files in `home`.
    """
    seen = model.calibration.files if model and model.calibration else ()
    return tuple(
        file
        for file in files
        if file_id(file) not in seen and not (file.parent == home and file.name in seen)
    )
