"""Fitting a recipe's steps to its training trials."""

from bci_stream.calibration.recipe import Progress
from bci_stream.calibration.steps.channels import select_channels
from bci_stream.calibration.steps.cleaning import cleaning_matrix
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats

BROADBAND = (0.5, 50.0)  # Hz; artefacts and causality are judged here, whatever bands the method uses


def apply_steps(
    trials: Trials, clean: str | None, select: str | None, keep: int, progress: Progress
) -> Trials:
    """The same trials with only the `keep` selected channels, and with a cleaning matrix in their signal.

    With both steps, all channels are cleaned in order to select among them. The cleaning is then fitted
    again to the kept channels, so that the model needs no others.
    """
    signal = trials.signal
    if select and keep < len(signal.channels):
        unreferenced = _broadband(trials, signal.changed(reference="none"))
        if clean:
            unreferenced = (
                _fit_cleaning(unreferenced, clean, "Cleaning all channels", progress) @ unreferenced
            )
        kept = select_channels(unreferenced, select, keep, progress)
        signal = signal.changed(channels=tuple(signal.channels[index] for index in kept))
    if clean:
        signal = signal.changed(
            cleaning=_fit_cleaning(_broadband(trials, signal), clean, "Cleaning", progress)
        )
    return trials if signal is trials.signal else trials.with_signal(signal)


def _broadband(trials: Trials, signal: Signal) -> Floats:
    """(trials, channels, samples)."""
    low, high = BROADBAND
    return trials.with_signal(signal.changed(bands=((low, min(high, 0.45 * signal.rate)),))).epochs[:, 0]


def _fit_cleaning(trials: Floats, method: str, stage: str, progress: Progress) -> Floats:
    progress(stage, 0.0)
    matrix = cleaning_matrix(trials, method)
    progress(stage, 1.0)
    return matrix
