"""Whether a few seconds of signal come from a brain. Nothing here depends on the unit.

EEG is broadband and never repeats itself, which test signals and mains do. Its power falls with frequency.
And the head spreads each of its many sources over several electrodes, while an amplifier's noise is each
channel's own, apart from one source that all share through the reference.
"""

import functools
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bci_stream.dsp.arrays import Floats, Ints, median
from bci_stream.dsp.design import MAINS_HZ

SECONDS = 4  # of signal to judge; two will do
MOST_CHANNELS = 16  # more would add time and little else
RHYTHM_EDGES = (4.0, 8.0, 13.0, 22.0, 30.0)  # Hz: theta, mu, beta and what lies above
WHITE_EDGES = (0.75, 13.0, 28.0, 45.0)
# Each limit is followed by the nearest that real EEG came, in training recordings from four sets.
MAINS_RATIO = 1e6  # the hum's power over that at 4-30 Hz; 1e3
TONES_SHARE = 0.985  # of the power at 6-40 Hz, in an eighth of its frequencies; 0.92
REPEATS = 0.8  # the autocorrelation after about a second; 0.55
SAME_SHARE = 0.999  # of the power in one source that all channels share
# The brain is gone when a value falls under the first limit, and back when it passes the second.
# Noise gives about 1.
COLOURED = (1.6, 2.2)  # the strongest band's mean power over the weakest's
VARIED = (2.5, 3.5)  # how the channels' pattern differs between slow and fast frequencies
RHYTHMIC = (1.8, 2.5)  # the level of mu or beta, over the mean of the bands around them
CORRELATED = (2.5, 4.5)  # 5.8
STRUCTURED = (1.6, 2.2)  # 2.4
FEWEST_FOR_STRUCTURE = 7  # channels
_TINY = 1e-200


class Spectrum:
    """The Fourier transform of (samples, channels), without offset or drift, under a Tukey window."""

    def __init__(self, samples: Floats, rate: float) -> None:
        self.rate, self.length = rate, len(samples)
        self.hz, window, gain = _plan(self.length, rate)
        steps = np.diff(samples.T)  # a flatter spectrum leaks less
        self.values = np.fft.rfft((steps - steps.mean(axis=1, keepdims=True)) * window, self.length)
        self.power = (self.values.real**2 + self.values.imag**2) * gain  # (channels, frequencies)

    def band(self, low: float, high: float) -> slice:
        return slice(*self.hz.searchsorted((low, high)))

    def hum(self) -> Floats:
        """Each channel's power at the mains frequencies, wherever they are aliased above the EEG's bands."""
        lines = (abs(hz - self.rate * round(hz / self.rate)) for hz in MAINS_HZ)
        bands = [self.band(hz - 1.5, hz + 1.5) for hz in lines if hz > 32]
        return sum((self.power[:, band].sum(axis=1) for band in bands), np.zeros(len(self.power)))


@functools.lru_cache(16)
def _plan(length: int, rate: float) -> tuple[Floats, Floats, Floats]:
    """The frequencies, the window, and the gain in power that undoes a first difference."""
    hz, edge = np.fft.rfftfreq(length, 1 / rate), length // 4
    window = np.insert(np.hanning(2 * edge), edge, np.ones(length - 1 - 2 * edge))
    return hz, window, np.sin(np.pi * np.maximum(hz, hz[1]) / rate) ** -2


def why_no_brain(spectrum: Spectrum, channels: Ints, doubted: bool) -> str | None:
    """What these channels hold in place of EEG, or None. It takes more to pass if they were `doubted`."""
    channels = channels[:MOST_CHANNELS]
    power, values = spectrum.power[channels], spectrum.values[channels]
    eeg = spectrum.band(4, 30)
    if median(spectrum.hum()[channels] / (power[:, eeg].sum(axis=1) + _TINY)) > MAINS_RATIO:
        return "it holds only mains hum"
    ranked = np.sort(power[:, spectrum.band(6, 40)])
    tones = median(ranked[:, -ranked.shape[1] // 8 :].sum(axis=1) / (ranked.sum(axis=1) + _TINY))
    if tones > TONES_SHARE or _repetition(spectrum, values) > REPEATS:
        return "it repeats itself, like a test signal or mains hum"
    shape = (power / (median(power[:, eeg])[:, None] + _TINY)).T
    edges = np.minimum(WHITE_EDGES, spectrum.rate / 2)
    levels = [shape[spectrum.band(*band)].mean() for band in pairwise(edges)]
    # Muscle can flatten the spectrum of real EEG, but it does not come from where the slow waves do.
    if max(levels) < COLOURED[doubted] * min(levels) and _variety(spectrum, values) < VARIED[doubted]:
        return "it is white noise"
    if len(channels) < 2:
        return None
    correlations, freedom = _correlations(values[:, eeg])
    spread = np.linalg.eigvalsh(correlations)
    if spread[-1] > SAME_SHARE * len(channels):
        return "every channel carries the same signal"
    theta, mu, beta, fast = (median(shape[spectrum.band(*band)].ravel()) for band in pairwise(RHYTHM_EDGES))
    if max(mu, beta) > RHYTHMIC[doubted] * (theta + fast) / 2:
        return None  # a rhythm settles it, for bipolar or distant channels may well be unrelated
    if len(channels) < FEWEST_FOR_STRUCTURE:
        unrelated = _sphericity(spread, freedom, len(spread) * (len(spread) - 1) / 2) < CORRELATED[doubted]
    else:
        unrelated = _structure(correlations, freedom) < STRUCTURED[doubted]
    return "its channels are unrelated, like an amplifier's noise" if unrelated else None


def _repetition(spectrum: Spectrum, values: NDArray[np.complex128]) -> float:
    """The channels' mean autocorrelation at 6-40 Hz, at its largest among lags of 0.7 to 1.4 s."""
    band, mean = spectrum.band(6, 40), np.zeros(len(spectrum.hz))
    power = np.abs(values[:, band]) ** 2
    mean[band] = (power / (power.sum(axis=1, keepdims=True) + _TINY)).mean(axis=0)
    lagged, lags = np.fft.irfft(mean), np.arange(round(0.7 * spectrum.rate), round(1.4 * spectrum.rate))
    overlap = np.maximum(1 - 1.15 * lags / spectrum.length, 0.5)  # of the window with itself
    return float(np.abs(lagged[lags] / overlap).max() / (lagged[0] + _TINY))


def _variety(spectrum: Spectrum, values: NDArray[np.complex128]) -> float:
    """How far the channels' covariance under 13 Hz differs in shape from that above."""
    covariances, counts = [], []
    for band in (spectrum.band(WHITE_EDGES[0], WHITE_EDGES[1]), spectrum.band(*WHITE_EDGES[1::2])):
        even = values[:, band] / (np.linalg.norm(values[:, band], axis=0) + _TINY)
        covariances.append((even @ even.conj().T).real / even.shape[1] + 1e-9 * np.eye(len(even)))
        counts.append(1.6 * even.shape[1])
    spread, size = np.linalg.eigvals(np.linalg.solve(*covariances)).real, len(values)
    return _sphericity(spread, np.prod(counts) / sum(counts), max((size + 2) * (size - 1) / 2, 1))


def _correlations(values: NDArray[np.complex128]) -> tuple[Floats, float]:
    """Of (channels, frequencies), with their degrees of freedom. A loud frequency counts as any other."""
    values = values / (median(np.abs(values))[:, None] + _TINY)
    values /= np.linalg.norm(values, axis=0) + _TINY
    parts = np.hstack([values.real, values.imag])
    parts /= np.linalg.norm(parts, axis=1, keepdims=True) + _TINY
    return parts @ parts.T + 1e-6 * np.eye(len(parts)), 0.8 * parts.shape[1]  # the window costs a fifth


def _structure(correlations: Floats, freedom: float) -> float:
    """How far the channels are related beyond one shared source and an average reference.

    Scaled by what the others cannot predict of each (Guttman's image analysis), noise has equal eigenvalues,
    but for the largest and the smallest.
    """
    scales = np.sqrt(np.linalg.inv(correlations).diagonal())
    spread = np.linalg.eigvalsh(correlations * scales * scales[:, None])[1:-1]
    return _sphericity(spread, freedom, (len(spread) + 2) * (len(spread) - 1) / 2)


def _sphericity(eigenvalues: Floats, freedom: float, expected: float) -> float:
    """Bartlett's statistic for unequal eigenvalues, over the value that chance is `expected` to give it."""
    return float(np.log(eigenvalues.mean() / eigenvalues).sum()) * freedom / expected
