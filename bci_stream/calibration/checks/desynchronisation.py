"""Event-related desynchronisation: imagining a hand weakens the rhythms over the opposite motor cortex."""

import numpy as np
from scipy.signal import butter, sosfiltfilt

from bci_stream.calibration.checks.time_course import around_cues, class_curves, step_times
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.summary import Curves
from bci_stream.dsp.arrays import Floats
from bci_stream.sources.montage import mirror

BAND = (8.0, 30.0)
ARTEFACT_POWER = 5.0  # times the median; a step with more counts as this much
_NEAR_THE_HAND_AREA = ("C3", "CCP3", "FCC3", "CP3", "FC3", "C5", "C1", "CP5", "CP1", "FC5", "FC1")


def desynchronisation(trials: Trials) -> tuple[Curves, ...]:
    """The % change in power from the second before the cue, at C3 and C4 or the nearest pair in use.

    Epochs give none unless they begin before the cue, since what lies before each is another trial's end.
    """
    channels = trials.signal.channels
    left = next((name for name in _NEAR_THE_HAND_AREA if {name, mirror(name)} <= set(channels)), None)
    if left is None:
        return ()
    return tuple(filter(None, (_change(trials, name) for name in (left, mirror(left)))))


def _change(trials: Trials, name: str) -> Curves | None:
    channels = trials.signal.channels
    # Against the average of two channels, both would be the same signal.
    weights = {other: -1 / len(channels) for other in channels if len(channels) > 2}
    power = around_cues(trials, weights | {name: weights.get(name, 0) + 1}, _band_power)
    times = step_times(trials)
    before = times < 0
    for run in np.unique(trials.runs):  # electrodes settle, so each recording has its own baseline
        first, last = trials.recordings[run].epoch or (-np.inf, np.inf)
        own = np.ma.masked_invalid(power[trials.runs == run])
        own[:, (times < first) | (times > last)] = np.ma.masked
        own = np.ma.minimum(own, ARTEFACT_POWER * np.ma.median(own))
        power[trials.runs == run] = np.ma.filled(own / own[:, before].mean(), np.nan)
    return class_curves(name, 100 * (power - 1), trials)


def _band_power(series: Floats, rate: float) -> Floats:
    return sosfiltfilt(butter(4, BAND, "bandpass", output="sos", fs=rate), series) ** 2
