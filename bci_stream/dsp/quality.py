"""What is wrong with each electrode, from a few seconds of raw signal. Nothing here depends on the unit."""

from typing import Literal

import numpy as np

from bci_stream.dsp.arrays import Floats

Quality = Literal["good", "flat", "railed", "noisy", "mains"]

STUCK_SHARE = 0.5  # of the samples that repeat the one before, or are missing
CLIPPED_SHARE = 0.1  # of the samples at the channel's highest or lowest value
MAINS_RATIO = 3.0  # the hum's RMS over that of the EEG
LOUD_RATIO = 4.0  # a channel's RMS over the median channel's, above the band of blinks
WHITE_RATIO = 0.7  # power per Hz above 20 Hz over that below; in EEG it falls


def assess(samples: Floats, rate: float) -> list[Quality]:
    """A word for each channel of (samples, channels). Give it two seconds or more."""
    valid = np.abs(samples) < 1e15
    values = np.where(valid, samples, 0.0)
    stuck = ((values[1:] == values[:-1]) | ~valid[1:]).mean(axis=0) > STUCK_SHARE
    low, high, size = values.min(axis=0), values.max(axis=0), np.abs(values).max(axis=0)
    clipped = ((values == low) | (values == high)).mean(axis=0) > CLIPPED_SHARE
    # A stuck channel is at a rail if no working one reaches further from zero.
    railed = np.where(stuck, (size > 0) & (size >= size[~stuck].max(initial=0)), clipped)
    broken = stuck | railed | ~valid.all(axis=0)

    frequencies, power = _spectrum(values, rate)
    hum = np.zeros(len(frequencies), bool)
    for mains in (50, 60):
        hum |= np.abs(frequencies - abs(mains - rate * round(mains / rate))) <= 1.5  # wherever it is aliased

    def band(first: float, last: float) -> Floats:
        return power[(first <= frequencies) & (frequencies < last) & ~hum]

    humming = power[hum].sum(axis=0) > MAINS_RATIO**2 * band(2, 40).sum(axis=0)
    loudness = band(8, 40).sum(axis=0)
    typical = np.quantile(loudness[~broken], 0.5, method="lower") if not broken.all() else np.inf
    white = band(20, 40).mean(axis=0) > WHITE_RATIO * band(2, 20).mean(axis=0)
    noisy = broken | white | (loudness > LOUD_RATIO**2 * typical)
    return np.select([railed, stuck, humming, noisy], ["railed", "flat", "mains", "noisy"], "good").tolist()


def _spectrum(values: Floats, rate: float) -> tuple[Floats, Floats]:
    """Frequencies, and (frequencies, channels) power with offset and drift removed."""
    ramp = np.linspace(-1, 1, len(values))
    centred = values - values.mean(axis=0)
    centred -= np.outer(ramp, ramp @ centred / (ramp @ ramp))
    spectrum = np.fft.rfft(centred * np.hanning(len(values))[:, None], axis=0)
    return np.fft.rfftfreq(len(values), 1 / rate), spectrum.real**2 + spectrum.imag**2
