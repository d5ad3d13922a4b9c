"""Time calibration's searches beside NumPy and SciPy, on simulated trials.

    python benchmarks/searches.py [--repeats N] [--only TEXT]

Ours and the peer take turns in one process, on the same float32 input, and must agree. The peers are written
for speed too: single precision, in place, and in blocks that fit the cache. Ours use every core; NumPy does
so only in matrix products. So the ratio of CPU time is printed beside that of elapsed time. It takes about
two minutes.
"""

import argparse
import platform
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import config
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import butter, sosfilt
from scipy.spatial import KDTree
from scipy.special import digamma
from scipy.stats import differential_entropy, zscore

from bci_stream.measures.complexity import STATISTICS
from bci_stream.measures.registry import get_measure

TRIALS, CHANNELS, SAMPLES, RATE = 30, 64, 640, 160.0
MAX_LAG, WINDOW, STARTS = 20, 48, 320
LAGS = range(-MAX_LAG, MAX_LAG + 1)
PAIRS = np.column_stack(np.triu_indices(CHANNELS, 1))
TOLERANCE = 1e-4
SETTLE_SECONDS = 0.3  # BLAS threads spin for a while after their last job


class Race(NamedTuple):
    name: str
    ours: Callable[[], np.ndarray]
    peer_name: str
    peer: Callable[[], np.ndarray]
    target: int | None  # times faster
    our_scale: float = 1.0  # the whole job over the part that is timed
    peer_scale: float = 1.0
    turns: int = 1  # in each repeat: a short job needs more for a steady median


def simulate(band):
    """Mixed, band-passed noise: (trials, channels, samples) with an RMS of 1."""
    rng = np.random.default_rng(0)
    mixing = np.eye(CHANNELS) + 0.2 * rng.normal(size=(CHANNELS, CHANNELS))
    noise = mixing @ rng.normal(size=(TRIALS, CHANNELS, 2 * SAMPLES))
    trials = sosfilt(butter(3, band, "bandpass", fs=RATE, output="sos"), noise)[..., SAMPLES:]
    return (trials / trials.std()).astype(np.float32)


def cumulative(terms):
    sums = np.zeros((*terms.shape[:-1], terms.shape[-1] + 1), terms.dtype)
    np.cumsum(terms, axis=-1, out=sums[..., 1:])
    return sums


def mean_angle(cosines, axis=0):
    return np.pi - np.arccos(np.clip(cosines, -1, 1, out=cosines), out=cosines).mean(axis=axis)


def numpy_lag_profile(trials):
    """One batched matrix product per lag serves that lag and its negative."""
    energy, (i, j) = cumulative(trials**2), PAIRS.T
    profile = np.empty((len(PAIRS), len(LAGS)), np.float32)
    for lag in range(MAX_LAG + 1):
        products = trials[..., : SAMPLES - lag] @ trials[..., lag:].transpose(0, 2, 1)
        products *= energy[:, :, None, SAMPLES - lag] ** -0.5
        products *= (energy[:, None, :, -1] - energy[:, None, :, lag]) ** -0.5
        angles = mean_angle(products)
        profile[:, MAX_LAG + lag], profile[:, MAX_LAG - lag] = angles[i, j], angles[j, i]
    return profile


def numpy_sliding_map(trials):
    """Per lag, the norms of all channels once; then cumulative sums for a few pairs at a time."""
    size, block = STARTS + WINDOW - 1, 8
    x = np.ascontiguousarray(trials.transpose(1, 0, 2))
    padded, energy = np.pad(x, ((0, 0), (0, 0), (MAX_LAG, MAX_LAG))), cumulative(x.astype(np.float64) ** 2)
    maps, starts = np.empty((len(PAIRS), len(LAGS), STARTS), np.float32), np.arange(STARTS)
    for row, lag in enumerate(LAGS):
        low, high = np.maximum(starts, -lag), starts + WINDOW
        x_scales = ((energy[..., high] - energy[..., low]) ** -0.5).astype(np.float32, order="C")
        y_scales = ((energy[..., high + lag] - energy[..., low + lag]) ** -0.5).astype(np.float32, order="C")
        done = 0
        for i in range(CHANNELS):
            for j in range(i + 1, CHANNELS, block):
                sums = cumulative(x[i, :, :size] * padded[j : j + block, :, row : row + size])
                cosines = sums[..., WINDOW:] - sums[..., :STARTS]
                cosines *= x_scales[i]
                cosines *= y_scales[j : j + block]
                maps[done : done + len(cosines), row] = mean_angle(cosines, axis=1)
                done += len(cosines)
    return maps


def scipy_entropy(bands):
    """Vasicek's estimate of all windows of a band of a trial at once, less its bias."""
    n = WINDOW
    bias = np.log(n / 2) + (1 - 2 / n) * digamma(2) - digamma(n + 1) + 2 / n * digamma(1)
    windows = sliding_window_view(bands, n, axis=-1)
    with np.errstate(divide="ignore"):
        found = [
            [differential_entropy(w, window_length=1, method="vasicek", axis=-1) for w in t] for t in windows
        ]
    return np.array(found) - np.float32(bias)


def scipy_kraskov(trials, pair):
    """A k-d tree finds the neighbours, and binary searches count the samples within their reach."""

    def information(x, y, lag):
        x, y = (x[: SAMPLES - lag], y[lag:]) if lag >= 0 else (x[-lag:], y[:lag])
        points = np.column_stack([x, y])
        reach = KDTree(points).query(points, k=[4], p=np.inf)[0][:, 0] * (1 - 1e-9)
        counts = [np.diff(np.sort(v).searchsorted([v - reach, v + reach]), axis=0) for v in (x, y)]
        return digamma(3) + digamma(len(x)) - digamma(counts).sum(axis=0).mean()

    signals = zscore(trials[:, pair].astype(np.float64), axis=-1)
    return np.array([[np.mean([information(x, y, lag) for x, y in signals]) for lag in LAGS]])


def races():
    trials = simulate((8, 30))
    bands = np.stack([simulate((low, low + 4)) for low in range(4, 40, 4)], axis=1)
    cosine, kraskov, some = get_measure("cosine"), get_measure("kraskov-mi"), PAIRS[::63]
    return [
        Race(
            "cosine lag search",
            lambda: cosine.lag_profile(trials, PAIRS, MAX_LAG, RATE),
            "NumPy matrix products",
            lambda: numpy_lag_profile(trials),
            target=2,
            turns=5,
        ),
        Race(
            "short-lived cosine search",
            lambda: cosine.sliding_map(trials, PAIRS, MAX_LAG, WINDOW, STARTS, RATE),
            "NumPy cumulative sums",
            lambda: numpy_sliding_map(trials),
            target=8,
        ),
        Race(
            "sliding entropy, 9 bands",
            lambda: STATISTICS["entropy"].sliding(bands, WINDOW),
            "scipy.stats.differential_entropy",
            lambda: scipy_entropy(bands),
            target=25,
        ),
        Race(
            f"Kraskov MI lag search (scaled from {len(some)} pairs)",
            lambda: kraskov.lag_profile(trials, some, MAX_LAG, RATE),
            "SciPy k-d trees (scaled from 1 pair)",
            lambda: scipy_kraskov(trials, some[0]),
            target=None,
            our_scale=len(PAIRS) / len(some),
            peer_scale=len(PAIRS),
        ),
    ]


def timed(work):
    time.sleep(SETTLE_SECONDS)
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    return result, (time.perf_counter() - wall, time.process_time() - cpu)


def run(race, repeats):
    race.ours()  # compiles, or loads the cache
    times = []
    for _ in range(repeats * race.turns):
        (ours, our_times), (peers, peer_times) = timed(race.ours), timed(race.peer)
        times.append([our_times, peer_times])
    defined = np.isfinite(peers)  # SciPy gives -inf where float32 samples tie
    difference = np.abs(ours[: len(peers)] - peers)[defined].max()
    if not (difference < TOLERANCE and defined.mean() > 0.99):
        raise SystemExit(f"{race.name}: ours and the peer differ by {difference:.2g}")
    ours, peers = np.median(times, axis=0) * [[race.our_scale], [race.peer_scale]]
    wall, cpu = peers / ours
    print(
        f"| {race.name} | {ours[0]:.3f} | {race.peer_name} | {peers[0]:.3f} | {wall:.1f} | {cpu:.1f} "
        f"| {race.target or '-'} | {difference:.0e} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", default="", help="run the searches whose name holds this text")
    options = parser.parse_args()
    print(
        f"Simulated: {TRIALS} trials, {CHANNELS} channels, {SAMPLES} samples at {RATE:g} Hz, lags ±{MAX_LAG}."
    )
    print(
        f"Medians of {options.repeats} or more; {config.NUMBA_NUM_THREADS} threads, {platform.machine()}.\n"
    )
    print(
        "| search | ours (s) | peer | peer (s) | times faster | in CPU time | target | largest difference |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for race in races():
        if options.only in race.name:
            run(race, options.repeats)


if __name__ == "__main__":
    main()
