"""The search kernels beside plain NumPy and SciPy, at sizes that leave vectors and blocks part full."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import config
from scipy.special import digamma

from bci_stream.measures import measure as interface
from bci_stream.measures.lagged_products import LONGEST_LAG
from bci_stream.measures.registry import MEASURES
from bci_stream.measures.threads import for_each

RATE = 160.0
PAIRS = [[0, 1], [2, 0]]


def inner(x, y):
    return (x * y).sum(axis=-1)


def cosine(x, y):
    return inner(x, y) / np.sqrt(inner(x, x) * inner(y, y))


def pearson(x, y):
    return cosine(x - x.mean(axis=-1, keepdims=True), y - y.mean(axis=-1, keepdims=True))


def differences(x):
    return x[..., None] - x[..., None, :]


def kendall(x, y):
    signs, n = np.sign(differences(x) * differences(y)), x.shape[-1]
    return abs(signs.sum(axis=(-1, -2))) / (n * (n - 1))


def kraskov(x, y):
    dx, dy = abs(differences(x)), abs(differences(y))
    reach = np.sort(np.maximum(dx, dy))[..., 3:4]
    counts = digamma((dx < reach).sum(axis=-1)) + digamma((dy < reach).sum(axis=-1))
    return digamma(3) + digamma(x.shape[-1]) - counts.mean(axis=-1)


LINEAR = {
    "cosine": lambda x, y: np.pi - np.arccos(cosine(x, y)),
    "cross-correlation": lambda x, y: abs(inner(x, y)) / x.shape[-1],
    "correlation": lambda x, y: abs(pearson(x, y)),
    "linearized-mi": lambda x, y: -np.log(1 - pearson(x, y) ** 2) / 2,
}
FORMULAS = LINEAR | {"kendall": kendall, "correntropy": lambda x, y: np.exp(-abs(x - y)).mean(axis=-1)}


def plain_map(formula, trials, max_lag, window, starts):
    found = np.empty((len(PAIRS), 2 * max_lag + 1, starts))
    for n, row, start in np.ndindex(found.shape):
        (i, j), lag = PAIRS[n], row - max_lag
        times = np.arange(max(start, -lag), min(start + window, trials.shape[-1] - lag))
        found[n, row, start] = formula(trials[:, i, times], trials[:, j, times + lag]).mean()
    return found


def noise(trials, samples, seed=0):
    return np.random.default_rng(seed).normal(size=(trials, 3, samples))


@st.composite
def searches(draw):
    max_lag, starts = draw(st.integers(0, 6)), draw(st.integers(1, 30))
    window = max_lag + draw(st.integers(8, 20))
    samples = starts + window - 1 + draw(st.integers(0, 8))
    return (
        noise(draw(st.sampled_from([1, 3, 17])), samples, draw(st.integers(0, 99))),
        max_lag,
        window,
        starts,
    )


@given(st.sampled_from(sorted(FORMULAS)), searches())
def test_sliding_maps(name, search):
    trials, *grid = search
    found = MEASURES[name].sliding_map(trials, PAIRS, *grid, RATE)
    assert found == pytest.approx(plain_map(FORMULAS[name], trials, *grid), abs=2e-5)


@given(st.sampled_from(sorted(FORMULAS)), st.integers(1, 35), st.integers(0, 13), st.integers(22, 70))
def test_lag_profiles(name, count, max_lag, samples):
    trials = noise(count, samples)
    expected = plain_map(FORMULAS[name], trials, max_lag, samples, 1)[..., 0]
    assert MEASURES[name].lag_profile(trials, PAIRS, max_lag, RATE) == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("max_lag", [LONGEST_LAG, LONGEST_LAG + 1])
def test_long_lags(max_lag):
    trials = noise(2, 1100)
    expected = plain_map(LINEAR["correlation"], trials, max_lag, 1100, 1)[..., 0]
    assert MEASURES["correlation"].lag_profile(trials, PAIRS, max_lag, RATE) == pytest.approx(
        expected, abs=1e-5
    )


@pytest.mark.parametrize(("window", "starts"), [(70, 1), (17, 5), (33, 38)])
def test_kraskov_maps(window, starts):
    trials = noise(2, 70)
    scaled = (trials - trials.mean(axis=-1, keepdims=True)) / trials.std(axis=-1, keepdims=True)
    expected = plain_map(kraskov, scaled, 3, window, starts)
    found = MEASURES["kraskov-mi"].sliding_map(trials, PAIRS, 3, window, starts, RATE)
    assert found == pytest.approx(expected, abs=1e-5)


def test_kraskov_on_two_equal_coins_is_one_bit():
    coin = np.arange(400) % 2
    assert MEASURES["kraskov-mi"].at([[coin, coin]], [[0, 1, 0, 0, 400]], RATE) == pytest.approx(
        np.log(2), abs=0.01
    )


def test_kendall_counts_ties_as_neither():
    trials = np.round(noise(2, 150))
    found = MEASURES["kendall"].sliding_map(trials, PAIRS, 2, 140, 4, RATE)
    assert found == pytest.approx(plain_map(kendall, trials, 2, 140, 4), abs=1e-6)


@pytest.mark.parametrize("name", ["cosine", "correlation"])
@pytest.mark.parametrize(("window", "starts"), [(80, 1), (16, 60)])
@pytest.mark.parametrize("fault", ["artefact", "offset", "volts"])
def test_single_precision_holds_on_awkward_signals(name, window, starts, fault):
    trials = noise(3, 80)
    if fault == "artefact":
        trials[:, 0, 20] = 1e4
    trials = {"artefact": trials, "offset": trials + 30, "volts": trials * 1e-6}[fault]
    found = MEASURES[name].sliding_map(trials, PAIRS, 2, window, starts, RATE)
    assert found == pytest.approx(plain_map(LINEAR[name], trials, 2, window, starts), abs=1e-4)


@pytest.mark.parametrize("name", [name for name in MEASURES if "interdependence" in name])
def test_a_shared_ranking_gives_the_values_of_separate_ones(name):
    trials, whole = noise(2, 200), [[2, 1, lag, 0, 200] for lag in (-190, -30, 0, 7)]
    separate = MEASURES[name].at(trials, [*whole, [0, 1, 0, 0, 50]], RATE)[:, :-1]
    assert MEASURES[name].at(trials, whole, RATE) == pytest.approx(separate)


@pytest.mark.parametrize("name", ["cosine", "plv", "nonlinear-interdependence"])
def test_threads_and_batches_of_trials_change_nothing(name, monkeypatch):
    trials, pairs = noise(3, 40), np.argwhere(np.ones((3, 3)) - np.eye(3)).repeat(7, axis=0)
    monkeypatch.setattr(config, "NUMBA_NUM_THREADS", 1)
    alone = MEASURES[name].lag_profile(trials, pairs, 2, RATE)
    monkeypatch.setattr(config, "NUMBA_NUM_THREADS", 3)
    monkeypatch.setattr(interface, "MAX_PREPARED_BYTES", 1)
    assert MEASURES[name].lag_profile(trials, pairs, 2, RATE) == pytest.approx(alone, abs=1e-6)


def test_an_error_in_any_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(config, "NUMBA_NUM_THREADS", 3)
    with pytest.raises(ZeroDivisionError):
        for_each(100, lambda index: 1 / (index - 50))
