"""Fitting a recipe's steps to its training trials."""

from bci_stream.calibration.steps.channels import select_channels
from bci_stream.calibration.steps.cleaning import cleaning_matrix
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats
from bci_stream.progress import Progress, portion

BROADBAND = (0.5, 50.0)  # Hz; artefacts and causality are judged here, whatever bands the method uses
FIRST_CLEANING_SHARE = 0.8  # of the steps' time, roughly


def apply_steps(
    trials: Trials, clean: str | None, select: str | None, keep: int, progress: Progress
) -> Trials:
    """The same trials with only the `keep` selected channels, and with a cleaning matrix in their signal.

    The cleaning is fitted to the kept channels, so that the model needs no others. `ccs` selects among
    cleaned channels, as published. `gccs` cannot: removing a component makes each channel a sum of the
    others, so that its past adds nothing to theirs and its Granger causality vanishes.
    """
    signal, done = trials.signal, 0.0
    if select and keep < len(signal.channels):
        unreferenced = _broadband(trials, signal.changed(reference="none"))
        if clean and select == "ccs":
            progress("Cleaning all channels", done)
            unreferenced, done = cleaning_matrix(unreferenced, clean) @ unreferenced, FIRST_CLEANING_SHARE
        kept = select_channels(unreferenced, select, keep, portion(progress, done, 1))
        signal, done = signal.changed(channels=tuple(signal.channels[index] for index in kept)), 1.0
    if clean:
        progress("Cleaning", done)
        signal = signal.changed(cleaning=cleaning_matrix(_broadband(trials, signal), clean))
    return trials if signal is trials.signal else trials.with_signal(signal)


def _broadband(trials: Trials, signal: Signal) -> Floats:
    """(trials, channels, samples)."""
    low, high = BROADBAND
    slowest = min(signal.rate, *(recording.rate for recording in trials.recordings))
    return trials.with_signal(signal.changed(bands=((low, min(high, 0.45 * slowest)),))).epochs[:, 0]
