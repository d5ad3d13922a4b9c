"""Which of a calibration's channels are worth using, by the judgement that the live engine makes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bci_stream.calibration.judged import Judged
from bci_stream.calibration.trials import Trials, are_long, working_rate
from bci_stream.decoding.covariance import mean_power, sample_covariance
from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.faults import Fault
from bci_stream.dsp.survey import Survey
from bci_stream.engine.coverage import Coverage, hand_areas
from bci_stream.engine.frontend import NO_BRAIN
from bci_stream.engine.mending import Mending
from bci_stream.errors import InputError, about
from bci_stream.sources.recording import Recording

DEAD_SHARE = 0.4  # a channel that is of no use for this share of the time is left out
HOPELESS_SHARE = 0.9  # of the time, for even the best channel
TROUBLING_SHARE = 0.1  # one with a fault for this share is named
SAME_SIGNAL, SAMPLE_SECONDS = 0.9, 10.0  # the correlation, over so long, of channels in one bridge


class Electrodes(NamedTuple):
    kept: tuple[str, ...]
    poor: bool  # whether a channel was left out, or the signal was no EEG
    mending: Mending  # for cutting the trials
    warnings: list[str]


def check_electrodes(recordings: Sequence[Recording], wanted: Sequence[str], judged: Judged) -> Electrodes:
    """Leave out the channels that are mostly bad, so that the model does not depend on them on a good day."""
    survey, coverage = Survey(len(wanted)), Coverage(wanted)
    sparing = are_long(recordings)
    for recording in recordings:
        with about(recording.name):
            coverage.find(recording.channels)
        survey.count(judged.verdicts(recording, tuple(wanted), working_rate(recording.rate), sparing))
    brainless, warnings = survey.brainless(), []
    bad = survey.share(Fault.INVALID if brainless else Fault.NOISY)
    dead = bad - bad.min() > DEAD_SHARE * (1 - bad.min())  # when all are bad, only those trials are lost
    if bad.min() > HOPELESS_SHARE:
        raise InputError("No EEG channel carries a signal: all are flat or NaN. Check the electrodes.")
    best_first = np.argsort(-hand_areas(wanted).sum(axis=0), kind="stable").tolist()
    bridged = [c for c in best_first if dead[c] and survey.commonest(c) == Fault.BRIDGED]
    dead[_one_of_each_bridge(recordings, coverage, bridged)] = False
    if dead.any():
        listed = "; ".join(f"{wanted[c]} {survey.commonest(c).phrase}" for c in np.flatnonzero(dead).tolist())
        warnings.append(f"Left out because they are bad for much of the time: {listed}.")
        if lack := coverage.lacks(dead):
            warnings.append(f"The model will be weak, as {lack}. Fix the electrodes and calibrate again.")
    shares = survey.share(Fault.MAINS)
    if listed := "; ".join(
        f"{wanted[c]} {survey.commonest(c, Fault.MAINS).phrase} ({shares[c]:.0%} of the time)"
        for c in np.flatnonzero(~dead & (shares - bad.min() > TROUBLING_SHARE)).tolist()
    ):
        warnings.append(f"Kept, but worth fixing: {listed}.")
    if brainless:
        warnings.append(f"This model is only good for testing, since {NO_BRAIN}: {brainless}.")
    kept = tuple(name for name, gone in zip(wanted, dead, strict=True) if not gone)
    # Where the brain was never missing, each later pass over the recordings is spared the search for it.
    mending = Mending(any_signal=bool(brainless) or not survey.no_brain)
    return Electrodes(kept, bool(dead.any() or brainless), mending, warnings)


def _one_of_each_bridge(recordings: Sequence[Recording], coverage: Coverage, bridged: list[int]) -> list[int]:
    """The first channel of each bridge. Their shared signal is still EEG, and would be lost with the last."""
    if len(bridged) < 2:
        return []
    same = np.zeros((len(bridged), len(bridged)), bool)
    for recording in recordings:
        picks, middle = coverage.find(recording.channels), len(recording.lazy_samples) // 2
        columns = [pick for c in bridged if (pick := picks[c]) is not None]
        if len(columns) == len(bridged):
            rows = slice(middle, middle + round(SAMPLE_SECONDS * recording.rate))
            stretch = recording.lazy_samples.read(rows, columns)
            changes = np.nan_to_num(np.diff(stretch, axis=0))  # without drift
            products = changes.T @ changes
            same |= products > SAME_SIGNAL * np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    return [c for i, c in enumerate(bridged) if same[i, i + 1 :].any() and not same[i, :i].any()]


def usual_covariance(trials: Trials) -> Floats:
    """(bands, channels, channels): how the electrodes covary, so that one can be rebuilt from the others."""
    plain = trials.with_signal(trials.signal.changed(reference="none", cleaning=None))
    each = (sample_covariance(epoch) for epoch in plain.epochs)
    total = sum(matrices / (mean_power(matrices) + 1e-200) for matrices in each)
    return total / len(trials) + 1e-6 * np.eye(len(trials.signal.channels))
