"""Each measure beside another library's implementation, or its formula written out, or a closed form."""

import numpy as np
import pytest
from mne.time_frequency import tfr_array_morlet
from mne_connectivity import spectral_connectivity_time
from scipy import signal, stats
from scipy.interpolate import make_interp_spline
from scipy.optimize import minimize
from scipy.spatial.distance import cdist, cosine, jensenshannon
from scipy.special import digamma, softmax
from sklearn.decomposition import PCA
from sklearn.feature_selection import mutual_info_regression
from sklearn.metrics import normalized_mutual_info_score
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.neighbors import KernelDensity, NearestNeighbors
from statsmodels.nonparametric.bandwidths import bw_silverman
from statsmodels.tsa.stattools import ccovf

from bci_stream.measures.registry import MEASURES

RATE, SAMPLES = 160.0, 320
WAVELET_HZ = 64 / 2 ** (np.arange(16) / 3)
REFERENCES = {}


def reference(name, tolerance=1e-5):
    return lambda function: REFERENCES.setdefault(name, (function, tolerance))[0]


def ours(name, x, y):
    return MEASURES[name].at([[x, y]], [[0, 1, 0, 0, len(x)]], RATE)[0, 0]


def coupled(coupling, samples=SAMPLES):
    """Two rhythms; the second holds some of the first, a sample late."""
    noise = np.random.default_rng(1).normal(size=(2, samples + 51))
    x, y = signal.sosfilt(signal.butter(3, (8, 30), "bandpass", fs=RATE, output="sos"), noise)[:, 50:]
    return x[1:], y[1:] + coupling * x[:-1]


def phase(x):
    return np.angle(signal.hilbert(x - x.mean()))


def cross(x, y):
    return signal.hilbert(x - x.mean()) * signal.hilbert(y - y.mean()).conj()


def wrapped(x, y):
    return np.angle(cross(x, y))


def bin_count(x):
    return min(range(1, 99, 2), key=lambda odd: abs(odd - np.exp(0.626 + 0.4 * np.log(len(x) - 1))))


def stft(x):
    length = len(x) // 4
    options = {"detrend": False, "mode": "complex", "return_onesided": False}
    spectra = signal.spectrogram(stats.zscore(x), RATE, np.hamming(length), length, length // 2, **options)
    return spectra[2][1 : length // 2 + 1]


def distribution(x):
    power = np.abs(stft(x)).ravel() ** 2
    return power / power.sum()


def morlet(x, frequencies):
    """MNE's transform, with the same gain at each centre frequency."""
    padded = np.pad(stats.zscore(x), SAMPLES)[None, None]
    found = tfr_array_morlet(padded, RATE, frequencies, n_cycles=6, verbose=False)[0, 0, :, SAMPLES:-SAMPLES]
    return found * np.sqrt(frequencies)[:, None]


def by_power(values, first, second):
    return np.average(values, weights=np.sqrt((abs(first) ** 2).sum(axis=1) * (abs(second) ** 2).sum(axis=1)))


def similarity(first, second):
    distances = abs(stats.zscore(first, axis=1) - stats.zscore(second, axis=1))
    return by_power(stats.norm.pdf(distances, 0, 0.4).mean(axis=1) / stats.norm.pdf(0, 0, 0.4), first, second)


def locking(first, second):
    return 1 - stats.circvar(np.angle(first) - np.angle(second), axis=-1)


def states(x):
    return np.column_stack([stats.zscore(x)[n : len(x) - 5 + n] for n in range(6)])


def state_distances(x, y):
    """For each state of x, the mean squared distance to its neighbours, to y's, and to all others."""
    squared = cdist(states(x), states(x), "sqeuclidean")
    own, borrowed = (NearestNeighbors(n_neighbors=10).fit(states(v)).kneighbors()[1] for v in (x, y))
    means = [np.take_along_axis(squared, chosen, axis=1).mean(axis=1) for chosen in (own, borrowed)]
    return *means, squared.sum(axis=1) / (len(squared) - 1)


def renyi_entropy(p):
    return 2 * np.log(np.sqrt(p).sum())


reference("cosine")(lambda x, y: np.pi - np.arccos(1 - cosine(x, y)))
reference("cross-correlation")(lambda x, y: abs(ccovf(x, y, adjusted=False, demean=False)[0]))
reference("correlation")(lambda x, y: abs(stats.pearsonr(x, y).statistic))
reference("linearized-mi")(lambda x, y: -np.log(np.linalg.det(np.corrcoef(x, y))) / 2)
reference("kendall")(lambda x, y: abs(stats.kendalltau(x, y).statistic))
reference("correntropy")(lambda x, y: 2 * stats.laplace.pdf(x - y).mean())
reference("coh-entropy")(lambda x, y: similarity(stft(x), stft(y)))
reference("wav-entropy", 2e-3)(lambda x, y: similarity(morlet(x, WAVELET_HZ), morlet(y, WAVELET_HZ)))
reference("plv")(lambda x, y: 1 - stats.circvar(phase(x) - phase(y)))
reference("pli")(lambda x, y: abs(np.sign(np.sin(phase(x) - phase(y))).mean()))
reference("wpli")(lambda x, y: abs(cross(x, y).imag.sum()) / abs(cross(x, y).imag).sum())
reference("wavelet-bicoherence", 1e-3)(
    lambda x, y: locking(*(morlet(v, np.arange(8.0, 31, 2)) for v in (x, y))).mean()
)
reference("kraskov-mi")(lambda x, y: mutual_info_regression(x[:, None], y, n_neighbors=3, random_state=0)[0])
reference("renyi", 1e-4)(
    lambda x, y: (1 - (np.diff(np.sqrt([distribution(x), distribution(y)]), axis=0) ** 2).sum() / 2) ** 2
)
reference("jensen-shannon")(lambda x, y: 1 - jensenshannon(distribution(x), distribution(y), base=2) ** 2)
reference("nonlinear-interdependence")(lambda x, y: np.divide(*state_distances(x, y)[:2]).mean())
reference("nonlinear-interdependence-h")(lambda x, y: -np.log(np.divide(*state_distances(x, y)[1:])).mean())
reference("nonlinear-interdependence-n")(lambda x, y: 1 - np.divide(*state_distances(x, y)[1:]).mean())


@reference(
    "correntropy-coefficient", 2e-3
)  # statsmodels divides the quartile range by 1.349, the paper by 1.34
def correntropy_coefficient(x, y):
    x, y = stats.zscore(x)[:, None], stats.zscore(y)[:, None]
    gamma = 0.5 / np.mean([bw_silverman(x), bw_silverman(y)]) ** 2
    kernels = (rbf_kernel(a, b, gamma) for a, b in ((x, y), (x, x), (y, y)))
    xy, xx, yy = (kernel.diagonal().mean() - kernel.mean() for kernel in kernels)
    return xy / np.sqrt(xx * yy)


@reference("coherence")
def coherence(x, y):
    found = signal.coherence(stats.zscore(x), stats.zscore(y), RATE, np.hamming(len(x) // 4), detrend=False)
    return by_power(found[1][1:], stft(x), stft(y))


@reference("wavelet-plv", 2e-3)
def wavelet_plv(x, y):
    first, second = morlet(x, WAVELET_HZ), morlet(y, WAVELET_HZ)
    return by_power(locking(first, second), first, second)


@reference("event-synchronisation")
def event_synchronisation(x, y):
    def events(v):
        above = v > v.mean()
        crossings = np.flatnonzero(~above[:-1] & above[1:]), np.flatnonzero(above[:-1] & ~above[1:])
        return signal.find_peaks(v)[0], signal.find_peaks(-v)[0], *crossings

    shares = []
    for first, second in zip(events(x), events(y), strict=True):
        count = np.sqrt(len(first) * len(second))
        shares.append(sum(abs(a - b) <= len(x) / count / 8 for a in first for b in second) / count)
    return np.mean(shares)


@reference("event-plv")
def event_plv(x, y):
    peaks = (signal.find_peaks(v)[0] for v in (x, y))
    first, second = (make_interp_spline(p, 2 * np.pi * np.arange(len(p)), 1)(range(len(x))) for p in peaks)
    return 1 - stats.circvar(first - second)


@reference("pcv", 1e-4)
def pcv(x, y):
    n, entropy = len(x), stats.differential_entropy(wrapped(x, y), window_length=1, method="vasicek")
    bias = np.log(n / 2) + (1 - 2 / n) * digamma(2) - digamma(n + 1) + 2 / n * digamma(1)
    return 1 - (entropy - bias) / np.log(n * RATE)


@reference("pcv-wrapped")
def pcv_wrapped(x, y):
    counts = np.histogram(wrapped(x, y), bin_count(x), (-np.pi, np.pi))[0]
    return 1 - stats.entropy(counts, base=len(counts))


@reference("pcv-unwrapped")
def pcv_unwrapped(x, y):
    counts = np.histogram(np.unwrap(phase(x)) - np.unwrap(phase(y)), bin_count(x))[0]
    return 1 - stats.entropy(counts, base=len(counts))


@reference("conditional-phase")
def conditional_phase(x, y):
    spreads = stats.binned_statistic(phase(y), phase(x), stats.circvar, bin_count(x), (-np.pi, np.pi))
    return 1 - spreads.statistic.mean()


@reference("histogram-mi")
def histogram_mi(x, y):
    return normalized_mutual_info_score(
        *(np.digitize(v, np.histogram_bin_edges(v, "fd")[1:-1]) for v in (x, y))
    )


@reference("adaptive-mi")
def adaptive_mi(x, y):
    def cell(left, right, bottom, top):
        xs, ys = [left, (left + right) // 2, right], [bottom, (bottom + top) // 2, top]
        counts = np.histogram2d(stats.rankdata(x) - 0.5, stats.rankdata(y) - 0.5, [xs, ys])[0]
        inside, areas = counts.sum(), np.outer(np.diff(xs), np.diff(ys))
        if inside == len(x) or (
            inside >= 8 and stats.chisquare(counts, inside * areas / areas.sum(), axis=None).pvalue < 0.05
        ):
            return sum(cell(*xs[i : i + 2], *ys[j : j + 2]) for i, j in np.argwhere(counts))
        return inside / len(x) * np.log(inside * len(x) / areas.sum())

    return cell(0, len(x), 0, len(x))


@reference("kernel-mi", 2e-3)
def kernel_mi(x, y):
    points = np.column_stack([x / bw_silverman(x), y / bw_silverman(y)])
    both, first, second = (KernelDensity().fit(p).score(p) for p in (points, points[:, :1], points[:, 1:]))
    return (both - first - second) / len(x)


@reference("likelihood-mi", 5e-3)
def likelihood_mi(x, y):
    """A general optimiser finds the weights."""
    centres, gamma = np.linspace(0, len(x) - 1, 50).astype(int), 0.5 * 50 ** (1 / 3)
    a, b = (rbf_kernel(v, v[centres], gamma) for v in stats.zscore([x, y], axis=1)[..., None])
    basis = a * b / np.einsum("ic,jc->c", a, b) * len(x) ** 2
    return -minimize(lambda w: -np.log(basis @ softmax(w)).mean(), np.zeros(50), method="L-BFGS-B").fun


@reference("time-frequency-mi")
def time_frequency_mi(x, y):
    p, q, both = distribution(x), distribution(y), abs(stft(x) * stft(y).conj()).ravel()
    information = stats.entropy(both, p * q) - np.log(p @ q)  # SciPy scales p q to sum 1
    return (stats.entropy(p) + stats.entropy(q)) / (2 * information)


@reference("kullback-leibler")
def kullback_leibler(x, y):
    p, q = distribution(x), distribution(y)
    return np.exp(-(stats.entropy(p, q) + stats.entropy(q, p)) / 2)


@reference("jensen-renyi")
def jensen_renyi(x, y):
    p, q = distribution(x), distribution(y)
    return np.exp(renyi_entropy(np.sqrt(p * q)) - (renyi_entropy(p) + renyi_entropy(q)) / 2)


@reference("s-estimator")
def s_estimator(x, y):
    return 1 - stats.entropy(PCA().fit(np.hstack([states(x), states(y)])).explained_variance_, base=12)


@pytest.mark.parametrize("coupling", [-1.0, 2.5])
@pytest.mark.parametrize("name", MEASURES)
def test_agrees_with_its_reference(name, coupling):
    (function, tolerance), (x, y) = REFERENCES[name], coupled(coupling)
    assert ours(name, x, y) == pytest.approx(function(x, y), abs=tolerance)


@pytest.mark.parametrize("name", ["plv", "pli", "wpli"])
def test_phase_measures_agree_with_mne_connectivity(name):
    """Its wavelet at 15 Hz filters and gives phases in one step; ours are given the filtered signals."""
    signals = np.array(coupled(1.0, 4000))
    filtered = [morlet(v, np.array([15.0]))[0].real for v in signals]
    options = {"indices": ([0], [1]), "sfreq": RATE, "n_cycles": 6, "verbose": False}
    theirs = spectral_connectivity_time(signals[None], [15.0], name, **options).get_data().item()
    assert ours(name, *filtered) == pytest.approx(theirs, abs=5e-3)


@pytest.mark.parametrize("name", ["linearized-mi", "kraskov-mi", "adaptive-mi", "kernel-mi", "likelihood-mi"])
def test_information_of_a_gaussian_pair_is_near_its_closed_form(name):
    x, y = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 2000).T
    assert ours(name, x, y) == pytest.approx(-np.log(1 - 0.8**2) / 2, abs=0.07)


@pytest.mark.parametrize("name", ["pli", "wpli"])
def test_one_source_seen_twice_has_no_phase_lag(name):
    x, _ = coupled(0)
    assert ours(name, x, 0.37 * x) == ours(name, x, -1.9 * x) == 0
