"""Trials that were already cut, joined end to end so that they can take the one signal path."""

from collections.abc import Iterable

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.sources.recording import Recording, Span

PADDING_SECONDS = 1.0
SHORTEST_WINDOW_SECONDS = 1.0  # to which a recipe's window is cut for short epochs


def join_epochs(epochs: Floats, rate: float, start: float = 0.0) -> tuple[Floats, Floats]:
    """Join (trials, channels, samples) epochs that begin `start` seconds after their cues.

    Each is shifted to begin at the level where the last one ended, since a step would ring in the filters.
    Both ends are padded with their mirror image, for the filters to settle on. Returns the signal,
    (samples, channels), and each cue's time in it.
    """
    trials, channels, length = epochs.shape
    steps = np.nan_to_num(epochs[:-1, :, -1] - epochs[1:, :, 0], posinf=0, neginf=0)
    shifts = np.concatenate([np.zeros((1, channels)), np.cumsum(steps, axis=0)])
    joined = (epochs.transpose(0, 2, 1) + shifts[:, np.newaxis]).reshape(-1, channels)
    before, after = (round((PADDING_SECONDS + extra) * rate) for extra in (max(start, 0), 0))
    cues = (before + length * np.arange(trials)) / rate - start
    return np.pad(joined, ((before, after), (0, 0)), "reflect"), cues


def window_within(recordings: Iterable[Recording], window: Span, offset: float = 0.0) -> Span:
    """As much of a window as the epochs of every recording cover. Beyond them lies another trial's signal."""
    start, end = window
    for recording in recordings:
        if recording.epoch and not covers(recording, (start, end), offset):
            start, end = max(start, recording.epoch[0] - offset), min(end, recording.epoch[1] - offset)
            if end - start < SHORTEST_WINDOW_SECONDS:
                raise _too_short(recording, window)
    return start, end


def check_window(recording: Recording, window: Span, offset: float = 0.0) -> None:
    """Refuse epochs that do not cover a model's window."""
    if not covers(recording, window, offset):
        raise _too_short(recording, window)


def covers(recording: Recording, window: Span, offset: float = 0.0) -> bool:
    """Whether a window after a cue lies within the epochs. A continuous recording covers any."""
    (first, last), slack = recording.epoch or (-np.inf, np.inf), 1 / recording.rate
    return first - slack <= window[0] + offset and window[1] + offset <= last + slack


def _too_short(recording: Recording, window: Span) -> InputError:
    covered, decoded = ("{:.3g} to {:.3g} s".format(*span) for span in (recording.epoch or window, window))
    return InputError(
        f"The epochs of {recording.name} cover {covered} from the cue, but {decoded} is decoded. "
        "Cut longer ones, or calibrate with another window."
    )
