"""An evaluation as a table for a spreadsheet."""

import csv
import io
import re

from bci_stream.calibration.evaluation.results import Evaluation

_COLUMNS = (
    *("person", "recipe", "correct", "cues", "refused", "accuracy", "accuracy_low", "accuracy_high", "auc"),
    *("bits_per_minute", "calibration_error", "in_population", "simulated", "eyes_predict", "leans_on_eyes"),
    "error",
)
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")


def to_csv(evaluation: Evaluation) -> bytes:
    """A row for each person and recipe, in UTF-8."""
    out = io.StringIO()
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(_COLUMNS)
    for result in evaluation.people:
        row = dict(result) | dict(zip(("accuracy_low", "accuracy_high"), result.interval, strict=True))
        writer.writerow(_cell(row[column]) for column in _COLUMNS)
    return out.getvalue().encode(errors="replace")


def _cell(value: object) -> object:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    if isinstance(value, str) and _FORMULA.match(value):
        return f"'{value}"
    return round(value, 6) if isinstance(value, float) else value
