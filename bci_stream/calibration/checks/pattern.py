"""The decoder's forward pattern (Haufe et al. 2014): where on the scalp the power changes with its score.

A decoder's weights do not show that, since a large weight may only cancel noise. The pattern is the
covariance of each channel's log power with the score. It needs nothing of a decoder but its scores, and it
reaches the channels that the decoder does not read.
"""

import numpy as np

from bci_stream.calibration.trials import Trials, are_long
from bci_stream.decoding.signal import Signal
from bci_stream.decoding.summary import Pattern
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.dsp.filters import FilterBank
from bci_stream.dsp.guard import Guard
from bci_stream.dsp.resample import Resampler
from bci_stream.engine.coverage import Coverage
from bci_stream.sources.montage import is_electrode

MOST_TRIALS = 100  # of long recordings, evenly spread
LEAD_IN_SECONDS = 1.0  # for the filters to settle
FEWEST_TO_AVERAGE = 8  # with fewer channels, an average reference would smear each over the others
UNUSUAL_POWER = 10.0  # a channel with this many times more or less than the median one has a bad contact
OUTLIER_DEVIATIONS = 4.5  # median absolute deviations, which is about three standard deviations


def find_pattern(trials: Trials, scores: Floats) -> Pattern:
    """The pattern of a decoder that gave the trials these scores."""
    if are_long(trials.recordings) and len(trials) > MOST_TRIALS:
        classes = np.argsort(trials.labels, kind="stable")  # so that both keep their share
        some = np.sort(classes[np.linspace(0, len(trials) - 1, MOST_TRIALS, dtype=int)])
        trials, scores = trials[some], scores[some]
    band = min(low for low, _ in trials.signal.bands), max(high for _, high in trials.signal.bands)
    channels, powers = _powers(trials, band)
    kept = np.isfinite(scores)
    # Electrodes settle from one recording to the next, but a recording of one class has no mean to remove.
    both = all(len(set(trials.labels[trials.runs == run])) == 2 for run in np.unique(trials.runs))
    decibels = forward_pattern(10 * np.log10(powers[kept]), scores[kept], trials.runs[kept] * both)
    return Pattern(channels=channels, band=band, decibels=np.round(decibels, 3).tolist())


def forward_pattern(features: Floats, scores: Floats, groups: Ints) -> Floats:
    """How far each of (trials, features) rises as the score goes from 1 standard deviation below to 1 above.

    Each group's mean is removed first, and outliers are winsorised.
    """
    values = np.column_stack([features, scores])
    for group in np.unique(groups):
        values[groups == group] -= values[groups == group].mean(axis=0)
    middle = np.median(values, axis=0)
    reach = OUTLIER_DEVIATIONS * np.median(np.abs(values - middle), axis=0)
    values = np.where(reach > 0, values.clip(middle - reach, middle + reach), values)
    covariances = np.cov(values.T, bias=True)[-1]
    return 2 * covariances[:-1] / (np.sqrt(covariances[-1]) or 1.0)


def _unmended_epochs(trials: Trials, signal: Signal) -> Floats:
    """(trials, channels, samples) of one band. Each is read and filtered alone, after a short lead-in.

    As in `Trials.epochs`, a window that reaches outside its recording is all zeros.
    """
    epochs = np.zeros((len(trials), *signal.shape[1:]), np.float32)
    for run in np.unique(trials.runs):
        recording, here = trials.recordings[run], np.flatnonzero(trials.runs == run)
        rate, picks = recording.rate, Coverage(signal.channels).find(recording.channels)
        columns = [pick or 0 for pick in picks]
        places = [None if pick is None else place for place, pick in enumerate(picks)]
        for index, cue in zip(here, recording.lazy_stamps.reaching(trials.times[here]).tolist(), strict=True):
            first = max(cue + round((signal.window[0] - LEAD_IN_SECONDS) * rate), 0)
            resampler = Resampler(rate, signal.rate, len(picks))
            start = resampler.output_at(cue - first) + signal.first_sample
            stop = first + resampler.source_of(start + signal.shape[2] - 1) + 1
            if stop <= len(recording.lazy_stamps):
                raw = np.ascontiguousarray(recording.lazy_samples.read(slice(first, stop), columns), float)
                bank = FilterBank(signal.bands, signal.rate, signal.order, len(picks))
                guard, size = Guard(places, rate, len(raw)), int(rate)
                held = [resampler(guard(raw[at : at + size])) for at in range(0, len(raw), size)]
                filtered = bank(np.concatenate(held))
                epochs[index] = filtered[start : start + signal.shape[2], 0].T
    return epochs


def _powers(trials: Trials, band: tuple[float, float]) -> tuple[tuple[str, ...], Floats]:
    """The decoded channels and every other working electrode, with their (trials, channels) power."""
    own, recordings = trials.signal.channels, trials.recordings
    others = [
        name
        for name in recordings[0].channels
        if is_electrode(name)
        and name not in own
        and all(each.channels.count(name) == 1 and name not in each.left_out for each in recordings)
    ]
    wide = trials.signal.changed(channels=(*own, *others), bands=(band,), reference="none", cleaning=None)
    epochs = _unmended_epochs(trials, wide)  # a rebuilt channel would only repeat its neighbours
    levels = np.median([epoch.var(axis=-1, dtype=float) for epoch in epochs], axis=0)
    typical = np.median(levels[: len(own)])
    usual = (levels < typical * UNUSUAL_POWER) & (levels > typical / UNUSUAL_POWER)
    shown = usual | (np.arange(len(usual)) < len(own))
    reference = usual / usual.sum() if usual.sum() >= FEWEST_TO_AVERAGE else np.zeros(len(usual))
    powers = np.array([(epoch[shown] - reference @ epoch).var(axis=-1) for epoch in epochs])
    return tuple(np.array(wide.channels)[shown].tolist()), powers + 1e-9 * typical + 1e-100
