import numpy as np
import pytest
from statsmodels.tsa.api import VAR

from bci_stream.calibration.steps.channels import causality_above_noise, granger_causality, select_channels
from bci_stream.calibration.steps.cleaning import cleaning_matrix
from bci_stream.errors import InputError


def driven(trials=8, channels=8, samples=300):
    """Simulated: channels 2 and 5 each drive three others, two samples later."""
    x = np.random.default_rng(0).normal(size=(trials, channels, samples))
    x[:, [0, 1, 3], 2:] += x[:, [2], :-2]
    x[:, [4, 6, 7], 2:] += x[:, [5], :-2]
    return x


def test_granger_causality_matches_refitting_without_each_channel():
    trial = driven()[0]

    def errors(signals):
        return (VAR(signals.T).fit(3, trend="n").resid ** 2).mean(axis=0)

    causality = granger_causality(trial, 3, ridge=0)
    for cause in range(len(trial)):
        others = np.arange(len(trial)) != cause
        expected = np.log(errors(trial[others]) / errors(trial)[others])
        np.testing.assert_allclose(causality[cause, others], expected, atol=1e-9)


def test_the_noise_channel_zeroes_many_spurious_links_and_no_true_one():
    causality = causality_above_noise(driven()[0], np.random.default_rng(1))
    assert causality[2, [0, 1, 3]].min() > 0.3 and causality[5, [4, 6, 7]].min() > 0.3
    assert np.count_nonzero(causality > 1e-9) < 45  # of 56 links


@pytest.mark.parametrize("unit", [1e-6, 1.0])
def test_gccs_keeps_the_causes_and_ccs_the_correlated(unit):
    assert list(select_channels(driven() * unit, "gccs", 2)) == [2, 5]
    assert list(select_channels(driven()[:, :6] * unit, "ccs", 3)) == [0, 1, 3]


@pytest.mark.parametrize("method", ["gccs", "ccs"])
def test_selection_survives_flat_and_redundant_channels_and_short_trials(method):
    x = driven(samples=20)
    x[:, 0], x[:, 1] = 0, x[:, 3]
    kept = select_channels(x, method, 3)
    assert len(set(kept)) == 3 and 0 not in kept


@pytest.mark.parametrize(("method", "artefacts"), [("maxar", 2), ("kmar", 1), ("kmar", 2)])
def test_cleaning_removes_blinks_and_spares_the_rest(method, artefacts):
    rng = np.random.default_rng(0)
    sources = rng.laplace(size=(6, 6, 500))
    sources[:, :artefacts] = 5 * rng.exponential(size=(6, artefacts, 500)) ** 1.5
    mixing = np.linalg.qr(rng.normal(size=(7, 7)))[0][:, :6]  # one rank short, as after an average reference
    matrix = cleaning_matrix(1e-6 * mixing @ sources, method)
    np.testing.assert_allclose(matrix @ mixing[:, :artefacts], 0, atol=0.03)
    brain = mixing[:, artefacts:]
    assert np.abs(matrix @ brain - brain).max() < 0.35


def test_gccs_ignores_the_channels_order_even_where_no_link_beats_the_noise():
    x = driven(trials=4, channels=8)
    x = np.random.default_rng(1).normal(size=(12, 8)) @ x  # each channel is a sum of the others
    assert sorted(11 - select_channels(x[:, ::-1], "gccs", 6)) == list(select_channels(x, "gccs", 6))


def test_cleaning_needs_enough_channels():
    with pytest.raises(InputError, match="3 independent channels"):
        cleaning_matrix(driven()[:, [0, 1, 1]], "kmar")
