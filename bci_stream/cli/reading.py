"""Opening the files that a command was given."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from bci_stream.cli.output import complain
from bci_stream.decoding.default.population import load_population
from bci_stream.decoding.model import Model
from bci_stream.errors import InputError
from bci_stream.recordings.read import read_recording
from bci_stream.recordings.recording import Recording


def read_all(
    files: Sequence[Path],
    rate: float | None,
    events: Path | None,
    marker_column: str | None,
    stream: str | None,
) -> Iterator[Recording]:
    if events and len(files) > 1:
        raise InputError(
            "--events names one recording's cues, but several were given. Put each table beside its "
            "recording as NAME_events.tsv, and leave --events out."
        )
    for file in files:
        yield read_recording(file, rate=rate, events=events, marker_column=marker_column, stream=stream)


def warn_if_seen(model: Model, recording: Recording) -> Recording:
    """Passes on a recording that is about to be scored."""
    shipped = model.recipe.get("population", "shipped") == "shipped" and "population" in model.learned.weights
    if model.calibration and recording.name in model.calibration.files:
        complain(f"Warning: a file named {recording.name} calibrated the model, which flatters this score.")
    elif shipped and load_population().includes(recording):
        complain(f"Warning: the population model was trained on {recording.name}, which flatters this score.")
    return recording
