import numpy as np
import pytest
from scipy.signal import lfilter

from bci_stream.errors import InputError
from bci_stream.measures.registry import get_measure
from bci_stream.measures.surrogates import iaaft, significance


def skewed_rhythms(*shape):
    return np.exp(0.2 * lfilter([1], [1, -1.6, 0.8], np.random.default_rng(0).normal(size=shape)))


@pytest.mark.parametrize("samples", [512, 511])
def test_a_surrogate_keeps_the_values_and_the_spectrum_but_not_the_synchrony(samples):
    twins = skewed_rhythms(1, 1, samples).repeat(2, axis=1)
    surrogates = iaaft(twins, np.random.default_rng(0))
    assert (np.sort(surrogates) - np.sort(twins)).std() < 0.1 * twins.std()
    before, after = (abs(np.fft.rfft(x))[..., 1:] for x in (twins, surrogates))
    np.testing.assert_allclose(after, before)
    assert abs(np.corrcoef([twins[0, 0], *surrogates[0]])[np.triu_indices(3, 1)]).max() < 0.3


def test_of_100_surrogates_the_fifth_largest_is_the_threshold():
    found = significance([96.5, 96, 200], np.arange(100.0, 0, -1)[:, None].repeat(3, axis=1))
    assert found.thresholds.tolist() == [96] * 3
    assert found.significant.tolist() == [True, False, True]
    assert found.p_values == pytest.approx(np.array([5, 6, 1]) / 101)


def test_independent_signals_are_significant_one_time_in_20():
    trials, rng = skewed_rhythms(1, 800, 128), np.random.default_rng(0)
    values, *by_chance = (
        get_measure("correlation").at(signals, [[n, n + 400, 0, 0, 128] for n in range(400)], 160)
        for signals in [trials, *(iaaft(trials, rng) for _ in range(19))]
    )
    assert 0.02 < significance(values, by_chance).significant.mean() < 0.09


def test_too_few_surrogates_are_refused():
    with pytest.raises(InputError, match="19 or more"):
        significance([1.0], np.zeros((18, 1)))
