"""Warning of a score that flatters its model."""

from bci_stream.cli.output import complain
from bci_stream.decoding.default.population import load_population
from bci_stream.decoding.model import Model
from bci_stream.sources.recording import Recording


def warn_if_seen(model: Model, recording: Recording) -> Recording:
    """Passes on a recording that is about to be scored."""
    shipped = model.recipe.get("population", "shipped") == "shipped" and "population" in model.learned.weights
    if model.calibration and recording.name in model.calibration.files:
        complain(f"Warning: a file named {recording.name} calibrated the model, which flatters this score.")
    elif recording.name in model.taught_files:
        complain(f"Warning: the model learned from a file named {recording.name}, which flatters this score.")
    elif shipped and load_population().includes(recording):
        complain(f"Warning: the population model was trained on {recording.name}, which flatters this score.")
    return recording
