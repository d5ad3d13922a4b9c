"""An evaluation as a table for a spreadsheet."""

from bci_stream.analysis import spreadsheet
from bci_stream.analysis.evaluation.results import Evaluation

_COLUMNS = (
    *("person", "recipe", "correct", "cues", "refused", "accuracy", "accuracy_low", "accuracy_high", "auc"),
    *("bits_per_minute", "calibration_error", "in_population", "simulated", "eyes_predict", "leans_on_eyes"),
    "error",
)


def to_csv(evaluation: Evaluation) -> bytes:
    """A row for each person and recipe."""
    rows = [
        dict(each, accuracy_low=each.interval[0], accuracy_high=each.interval[1])
        for each in evaluation.people
    ]
    return spreadsheet.to_csv([_COLUMNS, *([row[column] for column in _COLUMNS] for row in rows)])
