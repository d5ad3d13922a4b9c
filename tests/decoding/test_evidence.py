"""The Gaussian process behind calibration and `--learn`, on arrays."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal as scipy_signal
from scipy.optimize import approx_fprime
from scipy.special import expit
from scipy.stats import multivariate_normal
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from bci_stream.decoding.default.evidence import FREE_INTERCEPT, Regression, agreement, balance, correct
from bci_stream.decoding.default.features import leads, spectra
from bci_stream.decoding.default.kernels import kernels_for, products, weights_of
from bci_stream.decoding.default.prior import Prior
from bci_stream.decoding.default.slots import Slot
from bci_stream.decoding.signal import Signal

CHANNELS = ("C3", "Cz", "C4")
PATTERN = np.ones((4, 2, 1, 1)) * np.diag([-1.0, 0, 1])
KERNELS = kernels_for(Prior.lateral(2, CHANNELS), PATTERN)
SHAPES = {"tangents": (4, 2, 3, 3), "spectra": (4, 6, 3, 3), "leads": (4, 2, 3, 3), "power": (4, 2)}


def noise(count, seed=0):
    """Features that tell nothing, and the signs of the trials' classes."""
    random = np.random.default_rng(seed)
    features = {name: random.standard_normal((count, *shape)) for name, shape in SHAPES.items()}
    return features, random.permutation(np.resize([-1, 1], count))


def honest(signs, margin, seed=1):
    """Calibrated log odds of Gaussian classes."""
    return margin * signs + np.sqrt(2 * margin) * np.random.default_rng(seed).standard_normal(len(signs))


def fitted(features, start, signs, count, runs=None):
    """The fit to the first trials, its weights, and the log odds that it gives all the trials."""
    known, labels = {name: values[:count] for name, values in features.items()}, (signs[:count] > 0) * 1
    grams = products(KERNELS, known, known)
    trust = np.ones(count) if runs is None else agreement(KERNELS, grams, start[:count], labels, runs)
    fit = correct(KERNELS, grams, start[:count], labels, trust)
    weights, biases = weights_of(KERNELS, known, fit.variances, fit.duals, balance(labels, trust))
    own = sum(np.tensordot(features[name], each, each.ndim) for name, each in weights.items())
    return fit, weights, fit.gain * (start - fit.offset) + own + biases.sum()


@pytest.fixture
def task():
    features, signs = noise(20)
    grams = products(KERNELS, features, features).astype(float)
    return Regression(KERNELS, grams, honest(signs, 1), (signs > 0) * 1, np.ones(20)), signs


def test_the_evidence_is_a_gaussian_density(task):
    regression, _ = task
    variances = np.append(regression.usual, 0.7)
    density = multivariate_normal(cov=regression.covariance(regression.usual) + 0.7 * np.eye(20))
    value, slopes = regression.log_evidence(variances)
    assert value - 10 * np.log(2 * np.pi) == pytest.approx(density.logpdf(regression.targets))
    numeric = approx_fprime(np.log(variances), lambda logs: regression.log_evidence(np.exp(logs))[0], 1e-6)
    assert slopes == pytest.approx(numeric, abs=1e-4)


def test_the_evidence_of_guessing_is_that_of_noise_around_an_intercept(task):
    regression, signs = task
    density = multivariate_normal(cov=FREE_INTERCEPT + np.eye(20))
    assert regression.guessing_evidence() - 10 * np.log(2 * np.pi) == pytest.approx(density.logpdf(signs))


def test_held_out_scores_are_those_of_kernel_ridge_leaving_one_out(task):
    regression, signs = task
    ridge, kernel = KernelRidge(alpha=0.7, kernel="precomputed"), regression.covariance(regression.usual)
    errors = regression.targets - cross_val_predict(ridge, kernel, regression.targets, cv=LeaveOneOut())
    held_out = regression.correction(np.append(regression.usual, 0.7)).held_out
    assert np.corrcoef(held_out, signs - errors * 19 / 20)[0, 1] == pytest.approx(1)


def test_the_weights_give_the_scores_that_the_kernels_do():
    features, signs = noise(30)
    fit, _, scores = fitted(features, np.zeros(30), signs, 30)
    assert scores == pytest.approx(fit.parts.sum(axis=0), abs=1e-4)


@pytest.mark.parametrize("count", [6, 40, 200])
def test_labels_that_tell_nothing_leave_the_starting_decisions(count):
    agreed = []
    for seed in range(5):
        features, signs = noise(count + 300, seed)
        start = honest(np.random.default_rng(100 + seed).permutation(signs), 1, seed + 50)
        agreed.append(np.mean((fitted(features, start, signs, count)[2] > 0)[count:] == (start > 0)[count:]))
    assert np.median(agreed) > 0.85


@pytest.mark.parametrize(
    ("name", "place"),
    [("spectra", np.s_[:, 4]), ("tangents", np.s_[:, :, 1]), ("leads", np.s_[:, 1])],
    ids=["band", "electrode", "lag"],
)
def test_many_trials_find_where_the_person_differs_and_give_honest_probabilities(name, place):
    features, signs = noise(1200)
    effect = np.zeros(SHAPES[name])
    effect[place] = 1
    features[name] += np.multiply.outer(signs, effect / np.linalg.norm(effect))  # at best 84% correct
    start = honest(np.random.default_rng(5).permutation(signs), 0.5)
    _, weights, scores = fitted(features, start, signs, 200)
    correct_ones, confidence = (scores * signs > 0)[200:], expit(np.abs(scores))[200:]
    assert correct_ones.mean() > 0.74
    assert confidence.mean() == pytest.approx(correct_ones.mean(), abs=0.07)
    assert (weights[name][place] ** 2).sum() > 0.5 * sum((each**2).sum() for each in weights.values())


@pytest.mark.parametrize("earlier", [1, -1], ids=["agrees", "is reversed"])
def test_an_earlier_day_counts_as_far_as_it_agrees_with_the_latest(earlier):
    features, signs = noise(460)
    runs, shown = np.repeat([0, 1], [120, 40]), signs * np.repeat([earlier, 1], [120, 340])
    features["tangents"] += 0.4 * np.multiply.outer(shown, PATTERN)
    grams = products(KERNELS, *2 * [{name: values[:160] for name, values in features.items()}])
    trust = agreement(KERNELS, grams, np.zeros(160), (signs[:160] > 0) * 1, runs)
    assert trust == pytest.approx(np.where(runs, 1, max(earlier, 0)), abs=0.1)
    assert np.mean((fitted(features, np.zeros(460), signs, 160, runs)[2] * signs > 0)[160:]) > 0.8


@settings(max_examples=25, deadline=None)
@given(
    st.integers(2, 12), st.integers(2, 40), st.sampled_from([0, 1e-6, 1, 100]), st.sampled_from([0, 1, 50])
)
def test_any_trials_give_finite_scores_and_never_reverse_the_start(left, right, size, margin):
    signs, features = np.repeat([-1, 1], [left, right]), noise(left + right)[0]
    features = {name: 1.5 + size * values for name, values in features.items()}
    fit, _, scores = fitted(features, honest(-signs, margin), signs, len(signs), np.arange(len(signs)) // 3)
    assert np.isfinite(scores).all() and fit.gain > 0


def test_spectra_and_leads_match_plain_formulas():
    signal = Signal(channels=CHANNELS, rate=100, bands=((10, 20),), window=(0, 1))
    samples = np.random.default_rng(0).standard_normal((1, 3, 50))
    slot = Slot(samples, np.eye(3))
    frequencies, cross = scipy_signal.csd(samples[0, :, None], samples[0], 100, "boxcar", 50, detrend=False)
    expected = cross.real[..., (frequencies >= 10) & (frequencies <= 20)].reshape(3, 3, 3, 2).sum(axis=-1)
    found = np.moveaxis(spectra(slot, signal), 0, -1)
    assert found / found.sum() == pytest.approx(expected / expected.sum())
    first, second = samples[0, :2] / np.linalg.norm(samples[0, :2], axis=1, keepdims=True)
    lead = first[:-2] @ second[2:] - second[:-2] @ first[2:]  # 2 samples are nearest to a quarter of 15 Hz
    assert leads(slot, signal)[0, 0, 1] == pytest.approx(lead)
