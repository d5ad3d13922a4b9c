"""Entropy and Hjorth's parameters beside SciPy and NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import digamma
from scipy.stats import differential_entropy

from bci_stream.errors import InputError
from bci_stream.measures.complexity import STATISTICS

ENTROPY = STATISTICS["entropy"]


def bias(n):
    return np.log(n / 2) + (1 - 2 / n) * digamma(2) - digamma(n + 1) + 2 / n * digamma(1)


def entropy(x):
    return differential_entropy(x, window_length=1, method="vasicek", axis=-1) - bias(x.shape[-1])


def mobility(x):
    return np.diff(x).std(axis=-1) / x.std(axis=-1)


FORMULAS = {
    "entropy": entropy,
    "hjorth-activity": lambda x: x.var(axis=-1),
    "hjorth-mobility": mobility,
    "hjorth-complexity": lambda x: mobility(np.diff(x)) / mobility(x),
}


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def both_ways(statistic, x):
    return statistic.sliding(x, len(x))[0], statistic.at([[x]], [[0, 0, len(x)]])[0, 0]


@pytest.mark.parametrize("name", STATISTICS)
@given(rows=st.sampled_from([1, 5, 70, 130]), window=st.integers(4, 140), more=st.integers(0, 20))
def test_sliding_windows(name, rows, window, more):
    x = noise(rows, window + more)
    expected = FORMULAS[name](sliding_window_view(x, window, axis=-1))
    np.testing.assert_allclose(STATISTICS[name].sliding(x, window), expected, atol=1e-7)


@pytest.mark.parametrize("name", STATISTICS)
def test_spans_of_mixed_lengths(name):
    trials, spans = noise(2, 3, 200), [[n % 3, n % 50, 4 + n // 2] for n in range(290)]
    expected = [FORMULAS[name](trials[:, row, start : start + length]) for row, start, length in spans]
    np.testing.assert_allclose(STATISTICS[name].at(trials, spans), np.transpose(expected), atol=1e-7)


@pytest.mark.parametrize(("scale", "kind"), [(1e-20, "f4"), (1e-6, "f4"), (1e20, "f4"), (1e-20, "f8")])
def test_entropy_neither_underflows_nor_overflows(scale, kind):
    x = (scale * noise(1000)).astype(kind)
    assert both_ways(ENTROPY, x) == pytest.approx([entropy(x.astype(float))] * 2, abs=1e-4)


def test_entropy_floors_tied_spacings_as_they_enter_and_leave_the_window():
    x = np.round(2 * noise(300))
    windows = np.pad(np.sort(sliding_window_view(x, 130)), ((0, 0), (1, 1)), "edge")
    spacings = np.maximum(windows[:, 2:] - windows[:, :-2], 1e-9 * np.ptp(windows, axis=1, keepdims=True))
    expected = np.log(130 / 2 * spacings).mean(axis=1) - bias(130)
    np.testing.assert_allclose(ENTROPY.sliding(x, 130), expected)
    np.testing.assert_allclose(ENTROPY.at([[x]], [[0, start, 130] for start in range(171)])[0], expected)


def test_entropy_of_short_uniform_samples_has_no_bias():
    assert ENTROPY.sliding(np.random.default_rng(0).random((4000, 12)), 12).mean() == pytest.approx(
        0, abs=0.01
    )


@pytest.mark.parametrize("name", STATISTICS)
def test_a_flat_signal_gives_a_number_below_that_of_noise(name):
    sliding, single = both_ways(STATISTICS[name], np.full(100, 7.0))
    assert -np.inf < sliding == pytest.approx(single)
    assert single < both_ways(STATISTICS[name], 1e-6 * noise(100))[1]


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="NaN"):
        ENTROPY.sliding([1, 2, np.nan, 4, 5], 4)
    with pytest.raises(InputError, match="window of 6"):
        ENTROPY.sliding(noise(5), 6)
    with pytest.raises(InputError, match="does not fit"):
        ENTROPY.at(noise(1, 1, 8), [[0, 5, 4]])
