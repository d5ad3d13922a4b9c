"""Estimating a calibration's memory and time, to refuse one that cannot finish before it starts."""

from bci_stream.budget import allowed_seconds, check_memory, check_time
from bci_stream.calibration.recipe import Recipe
from bci_stream.decoding.signal import Signal

FIXED_BYTES = 300e6  # the libraries and the signal path's buffers


def check_cost(recipe: Recipe, signal: Signal, trials: int) -> None:
    """Refuse a recipe that would pass a limit on so many trials, naming the settings to change."""
    bands, channels, samples = signal.shape
    job = f"Calibrating on {trials} trials of {bands} band(s), {channels} channels and {samples} samples"
    held = FIXED_BYTES + recipe.memory(signal, trials)
    check_memory(held, job, "Use --set to lower channels, bands, window or rate, or give fewer recordings.")
    if search := recipe.search_on(signal):
        keys = [key for key in ("pairs", "max_lag", "max_latency") if hasattr(recipe, key)]
        job += " with this measure"
        remedy = f"Use --set to change measure, or to lower {', '.join(keys)}, channels, window or rate."
        check_memory(held + search.memory, job, remedy)
        searched = trials * bands * max(1, recipe.folds)  # the folds together leave each trial out once
        check_time(search.seconds(searched, allowed_seconds()), job, remedy)
