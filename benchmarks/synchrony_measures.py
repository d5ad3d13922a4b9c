"""Which measures detect a known coupling? The simulations of Bakhshayesh et al. 2019, §3, at a smaller size.

    python benchmarks/synchrony_measures.py [MEASURE...]

As in the paper, a measure is averaged over realisations, and detects synchrony where that mean exceeds the 5%
threshold of the same mean on IAAFT surrogates. The paper has 150, 100 and 150 realisations of its three
experiments, 9,000 steady samples and 100 surrogates. The defaults here take about 8 minutes of one core.
"""

import argparse
import time
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, sosfiltfilt
from scipy.stats import zscore

from bci_stream.cli.output import progress_bar
from bci_stream.measures.registry import MEASURES, get_measure
from bci_stream.measures.surrogates import FEWEST_SURROGATES, iaaft, significance

SYSTEMS = ((0.3, 0.3), (0.3, 0.1), (0.1, 0.3))  # (b, d) of IS, NS1 and NS2
SNRS_DB = (np.inf, 10, 1)
COUPLINGS = (0, 0.1, 0.2, 0.3, 0.5, 0.7)
TRANSIENT = 1000
HENON_RATE = 100.0  # a map has none, but wavelets need one
EEG_RATE = 1000


class Experiment(NamedTuple):
    signals: np.ndarray  # (*conditions, realisations, 2, samples)
    starts: list[int]  # of the windows
    window: int
    rate: float


def henon(b, d, couplings, snr_db, realisations, rng):
    """(realisations, 2, len(couplings)): x drives y, as strongly as `couplings` says at each step."""
    couplings = np.concatenate([np.full(TRANSIENT, couplings[0]), couplings])
    series = rng.uniform(0, 0.5, (len(couplings) + 2, 2, 4 * realisations))
    x, y = series[:, 0], series[:, 1]
    with np.errstate(all="ignore"):  # a few starts escape to infinity; spare ones take their place
        for k, mu in enumerate(couplings, 1):
            x[k + 1] = 1.4 + b * x[k - 1] - x[k] ** 2
            y[k + 1] = 1.4 + d * y[k - 1] - (mu * x[k] + (1 - mu) * y[k]) * y[k]
    bounded = (np.abs(series) < 10).all(axis=(0, 1))
    clean = zscore(series.T[bounded][:realisations, :, TRANSIENT + 2 :], axis=-1)
    return zscore(clean + 10 ** (-snr_db / 20) * rng.normal(size=clean.shape), axis=-1)


def steady(realisations, samples, rng):
    signals = [
        [[henon(*system, [mu] * samples, snr, realisations, rng) for mu in COUPLINGS] for system in SYSTEMS]
        for snr in SNRS_DB
    ]
    return Experiment(np.array(signals), [0], samples, HENON_RATE)


def switched(realisations, rng):
    """Coupled at 0.9 for 100 of 400 samples. Three windows lie before that, and five overlap it."""
    couplings = np.repeat([0, 0.9, 0], [150, 100, 150])
    signals = [[henon(*system, couplings, snr, realisations, rng) for system in SYSTEMS] for snr in SNRS_DB]
    return Experiment(np.array(signals), [0, 50, 100, *range(125, 250, 25)], 50, HENON_RATE)


def alpha_burst(realisations, rng):
    """Pink noise from -1 to 2 s, and from 0.3 to 0.7 s a 10.7 Hz burst of the same power in both channels.

    Five windows of 300 ms lie clear of the burst. Then 13 overlap it: they end at 0.35, 0.4, ... 0.95 s.
    """
    spectra = np.fft.rfft(rng.normal(size=(realisations, 2, 3 * EEG_RATE)))
    signals = zscore(np.fft.irfft(spectra / np.sqrt(np.arange(spectra.shape[-1]).clip(1))), axis=-1)
    burst = np.hamming(400) * np.sin(2 * np.pi * 10.7 * np.arange(400) / EEG_RATE)
    for signal in signals.reshape(-1, 3 * EEG_RATE):
        onset = 1300 + rng.integers(-5, 6)
        signal[onset : onset + 400] += burst / burst.std()
    filtered = sosfiltfilt(butter(4, (5, 15), "bandpass", fs=EEG_RATE, output="sos"), signals)
    starts = [200, 500, 800, 2000, 2300, *range(1050, 1700, 50)]
    return Experiment(zscore(filtered, axis=-1), starts, 300, EEG_RATE)


def with_surrogates(experiment, count, rng):
    """The experiment with one more axis in front: its signals, then each surrogate of them."""
    trials = experiment.signals.reshape(-1, *experiment.signals.shape[-2:])
    draws = np.array([trials, *(iaaft(trials, rng) for _ in range(count))])
    return experiment._replace(signals=draws.reshape(-1, *experiment.signals.shape))


def detect(measure, experiment):
    """(*conditions, windows): where synchrony is significant; and the CPU time of one value, in ms."""
    signals, starts, window, rate = experiment
    trials, timings = signals.reshape(-1, *signals.shape[-2:]), [[0, 1, 0, start, window] for start in starts]
    measure.at(trials[:1], timings, rate)  # compiles, or loads the cache
    began = time.process_time()
    values = measure.at(trials, timings, rate)
    cost = 1000 * (time.process_time() - began) / values.size
    means = values.reshape(*signals.shape[:-2], -1).mean(axis=-2)
    return significance(means[0], means[1:]).significant, cost


def row(name, experiments):
    (fixed, cost), (brief, _), (burst, _) = (detect(get_measure(name), each) for each in experiments)
    weakest = [min(np.compress(found[1:, 0], COUPLINGS[1:]), default="-") for found in fixed[0]]
    false_alarms = fixed[:, :, 0].sum() + brief[..., :3].sum() + burst[:5].sum()
    groups = weakest, fixed[:, :, 1:].sum(axis=(1, 2, 3)), brief[..., 3:].sum(axis=(1, 2))
    cells = [" / ".join(map(str, group)) for group in groups]
    return f"| `{name}` | {' | '.join(cells)} | {burst[5:].sum()} | {false_alarms} | {cost:.1g} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("measures", nargs="*", default=list(MEASURES), metavar="MEASURE")
    parser.add_argument(
        "--realisations", type=int, nargs=3, default=(6, 10, 20), metavar=("STEADY", "SWITCHED", "BURST")
    )
    parser.add_argument("--samples", type=int, default=500, help="of each steadily coupled pair")
    parser.add_argument("--surrogates", type=int, default=FEWEST_SURROGATES)
    options, rng = parser.parse_args(), np.random.default_rng(0)
    first, second, third = options.realisations
    experiments = [
        with_surrogates(experiment, options.surrogates, rng)
        for experiment in (
            steady(first, options.samples, rng),
            switched(second, rng),
            alpha_burst(third, rng),
        )
    ]
    print(f"Simulated: {first}, {second} and {third} realisations, {options.surrogates} surrogates.")
    print("Weakest coupling: IS / NS1 / NS2, without noise. Steady and switched: no noise / 10 dB / 1 dB.\n")
    print(
        "| measure | weakest coupling | steady, of 15 | switched, of 15 | burst, of 13 | false alarms, of 41 "
        f"| ms for {options.samples} samples |\n|---|---|---|---|---|---|---|"
    )
    with progress_bar() as progress:
        for done, name in enumerate(options.measures):
            progress(name, done / len(options.measures))
            print(row(name, experiments), flush=True)


if __name__ == "__main__":
    main()
