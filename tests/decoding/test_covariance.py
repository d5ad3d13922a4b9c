"""The default decoder's numerical parts, each against an independent implementation."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyriemann.geometry.distance import distance_riemann
from pyriemann.geometry.mean import mean_riemann
from scipy import linalg, stats
from scipy.special import digamma
from sklearn.linear_model import LogisticRegression

from bci_stream.calibration.default.fusion import Belief, fuse
from bci_stream.decoding.centring import Centre
from bci_stream.decoding.covariance import (
    SHRINKAGE,
    covariance,
    inverse_root,
    relative_logs,
    spectral,
    typical,
)
from bci_stream.decoding.default.contrast import whitened_mixing
from bci_stream.decoding.default.features import features_of
from bci_stream.decoding.default.growing import GrowingSlot
from bci_stream.decoding.default.slots import Slot
from bci_stream.decoding.signal import Signal
from bci_stream.decoding.tangent import tangent

BANDS = ((8.0, 13.0), (13.0, 30.0))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def mixed(rng, *shape):
    """(..., channels, samples) of noise, through one well-conditioned mixture."""
    channels = shape[-2]
    return (np.eye(channels) + 0.2 * rng.standard_normal((channels, channels))) @ rng.standard_normal(shape)


def shape_distance(first, second):
    """The Riemannian distance between two matrices, whatever their scale."""
    return distance_riemann(*(each / np.linalg.det(each) ** (1 / len(each)) for each in (first, second)))


def test_covariance_is_the_sample_covariance_with_a_small_floor(rng):
    signals = mixed(rng, 5, 200)
    signals -= signals.mean(axis=1, keepdims=True)
    extra = covariance(signals) - np.cov(signals, bias=True)
    referenced = signals - signals.mean(axis=0)
    assert extra == pytest.approx(0.01 * referenced.var() * np.eye(5), abs=1e-8)


@pytest.mark.parametrize("signals", [np.zeros((3, 80)), np.ones((3, 80)), np.eye(3)[:, :2]])
def test_degenerate_signals_can_still_be_whitened(signals):
    whitener = inverse_root(covariance(signals))
    assert whitener @ covariance(signals) @ whitener == pytest.approx(np.eye(3), abs=1e-5)


def test_the_tangent_is_the_matrix_logarithm_less_its_trace(rng):
    signals, usual = mixed(rng, 1, 6, 80), covariance(mixed(rng, 1, 6, 500))
    whitener = linalg.inv(linalg.sqrtm(usual[0]))
    whitened = whitener @ covariance(signals)[0] @ whitener
    log = linalg.logm(6 * whitened / np.trace(whitened) + SHRINKAGE * np.eye(6))
    measured = Slot(signals, inverse_root(usual)).tangent()[0]
    assert measured == pytest.approx(log - np.trace(log) / 6 * np.eye(6), abs=1e-9)


@given(
    st.lists(st.sampled_from([0.0, 1e-14, 1e-7, 1.0, 1 + 1e-9]) | st.floats(0, 1e3), max_size=31),
    st.integers(0, 32),
    st.integers(-100, 100),
)
def test_the_compiled_tangent_is_lapacks_whatever_the_eigenvalues(values, mixed_channels, exponent):
    values, axes = np.array([*values, 1.0]) * 10.0**exponent, np.eye(len(values) + 1)
    some = min(mixed_channels, len(values))
    axes[:some, :some] = np.linalg.qr(np.random.default_rng(0).standard_normal((some, some)))[0]
    matrices = np.array([[axes * each @ axes.T] for each in (values, values[::-1])])
    assert tangent(matrices) == pytest.approx(spectral(relative_logs, matrices), abs=1e-11)


@given(
    st.lists(st.integers(0, 80), max_size=4).map(sorted),
    st.integers(2, 32),
    st.sampled_from([1e-6, 1.0, 1e6]),
    st.sampled_from([np.nan, np.array([0.5, -9.0])]),
)
def test_a_slot_measured_piece_by_piece_equals_a_whole_one(cuts, channels, unit, level):
    rng, signal = np.random.default_rng(0), Signal(channels=("C3",), rate=160, bands=BANDS, window=(0, 1))
    signals = (unit * mixed(rng, 2, channels, 80)).astype(np.float32)
    whitener = inverse_root(covariance(mixed(rng, 2, channels, 500)))
    whole, growing = Slot(signals, whitener), GrowingSlot(signal, whitener, 80)
    for piece in np.split(signals, cuts, axis=-1):
        growing.add(piece)
    features = growing.close(level)
    for name, expected in features_of(whole, signal, level).items():
        assert features[name] == pytest.approx(expected, abs=1e-10), name
    assert growing.entropies() == pytest.approx(whole.entropies(), abs=1e-8)


def test_an_invalid_covariance_has_no_tangent():
    assert np.isnan(tangent(np.full((3, 3), np.nan))).all()


def test_entropies_are_scipys_less_a_gaussians(rng):
    signals = mixed(rng, 2, 4, 80)
    plain = stats.differential_entropy(signals, window_length=1, method="vasicek", axis=-1)
    bias = np.log(80 / 2) - digamma(81) + (1 - 2 / 80) * digamma(2) + 2 / 80 * digamma(1)
    gaussian = stats.norm.entropy(scale=np.sqrt(covariance(signals).diagonal(0, 1, 2))).mean(1, keepdims=True)
    assert Slot(signals, np.eye(4)).entropies() == pytest.approx(plain - bias - gaussian, abs=1e-6)


def test_the_centre_finds_the_riemannian_mean(rng):
    blocks = covariance(mixed(rng, 400, 1, 6, 40))
    mean, start = mean_riemann(blocks[:, 0]), np.diag([9.0, 1, 1, 3, 1, 0.2])
    centre = reduce(Centre.moved, blocks, Centre(inverse_root(start[None])))
    assert shape_distance(start, mean) > 2
    assert shape_distance(linalg.inv(centre.whitener[0] @ centre.whitener[0]), mean) < 0.15


def test_one_huge_block_hardly_moves_either_mean(rng):
    signals = mixed(rng, 120, 1, 6, 40)
    mean = mean_riemann(covariance(signals)[:, 0])
    signals[-1, 0, 0] *= 1000
    blocks = covariance(signals)
    centre = reduce(Centre.moved, blocks, Centre(inverse_root(mean[None])))
    assert shape_distance(blocks[:, 0].mean(axis=0), mean) > 3
    assert shape_distance(linalg.inv(centre.whitener[0] @ centre.whitener[0]), mean) < 0.15
    assert shape_distance(typical(blocks)[0], mean) < 0.15


def test_one_montage_is_regressed_on_another(rng):
    signals = mixed(rng, 6, 300)
    targets, sources = [0, 4], [1, 2, 4, 5]
    white = [linalg.solve(linalg.sqrtm(x @ x.T), x).T for x in (signals[sources], signals[targets])]
    mixing = whitened_mixing((signals @ signals.T)[None], targets, sources)
    assert mixing[0] == pytest.approx(linalg.lstsq(*white)[0].T)


def test_fusion_is_logistic_regression_with_no_negative_gain(rng):
    labels = rng.integers(2, size=300)
    scores = rng.standard_normal((300, 3)) + np.outer(2 * labels - 1, [0.6, 0.3, -0.4])
    expected = LogisticRegression(C=0.25, fit_intercept=False, tol=1e-8).fit(scores[:, :2], labels).coef_[0]
    assert fuse(scores, labels, 3 * [Belief(0.0, 0.5)]) == pytest.approx([*expected, 0], abs=1e-3)
