import pickle

import numpy as np
import pytest
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy.linalg import eigh
from scipy.signal import butter, lfilter, sosfilt
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from bci_stream.calibration import estimators
from bci_stream.decoding.features.base import levelled
from bci_stream.errors import InputError

RATE = 100.0
NAMES = np.tile(["left", "right"], 12)
LABELS = (NAMES == "right").astype(int)
EXTRACTORS = [
    kind(rate=RATE) if "rate" in kind._get_param_names() else kind()
    for name, kind in ((name, getattr(estimators, name)) for name in estimators.__all__)
    if name not in ("DefaultClassifier", "FisherSelector")
]


@pytest.fixture(scope="module")
def epochs():
    """Simulated, at level 1: channel 0 drives channel 1 on left trials, and channel 2 on right ones."""
    x = np.random.default_rng(0).normal(size=(len(LABELS), 5, 260))
    for trial, label in zip(x, LABELS, strict=True):
        trial[1 + label] += 3 * np.roll(trial[0], 2)
    x = sosfilt(butter(2, (8, 16), "bandpass", fs=RATE, output="sos"), x)[..., 60:]
    x -= x.mean(axis=-1, keepdims=True)
    return levelled(x)


@pytest.mark.parametrize("extractor", EXTRACTORS, ids=lambda extractor: type(extractor).__name__)
def test_extractor_contract(extractor, epochs):
    with pytest.raises(NotFittedError):
        extractor.transform(epochs)
    given = epochs.copy()
    fitted = clone(extractor).fit(given, NAMES)
    values = fitted.transform(given)
    np.testing.assert_array_equal(given, epochs)
    assert values.shape == (len(epochs), fitted.features_.size) and np.isfinite(values).all()
    assert fitted.get_params() == extractor.get_params()

    same = {"rtol": 1e-4, "atol": 1e-4}
    np.testing.assert_allclose(pickle.loads(pickle.dumps(fitted)).transform(epochs), values)
    np.testing.assert_allclose(fitted.transform(epochs[3:4] * 1e-6), values[3:4], **same)
    np.testing.assert_allclose(clone(extractor).fit_transform(epochs[:, None] * 1e3, LABELS), values, **same)
    assert np.isfinite(fitted.transform(np.zeros_like(epochs[:1]))).all()

    pipeline = make_pipeline(extractor, estimators.FisherSelector(), StandardScaler(), SVC())
    two_bands = np.stack([epochs[..., ::-1], epochs], axis=1).astype(np.float32)
    for X in (epochs, two_bands):
        assert cross_val_score(pipeline, X, NAMES, cv=2, error_score="raise").mean() >= 0.85

    for X, y, message in [
        (epochs[:, 0], NAMES, "trials, channels, samples"),
        (epochs, np.arange(len(epochs)) % 3, "two classes"),
        (epochs[:3], NAMES[:3], "2 left and 1 right"),
        (epochs[1:], NAMES, "inconsistent"),
        (epochs * np.nan, NAMES, "NaN"),
    ]:
        with pytest.raises(ValueError, match=message):
            clone(extractor).fit(X, y)
    with pytest.raises(InputError, match="fitted to"):
        fitted.transform(epochs[:, 1:])


def test_tangent_space_matches_pyriemann(epochs):
    reference = make_pipeline(Covariances("oas"), TangentSpace()).fit(epochs[:16])
    ours = estimators.TangentSpace().fit(epochs[:16], LABELS[:16])
    np.testing.assert_allclose(ours.transform(epochs[16:]), reference.transform(epochs[16:]), atol=1e-7)


def test_csp_matches_pyriemann(epochs):
    reference = make_pipeline(Covariances("scm"), CSP(nfilter=5)).fit_transform(epochs, LABELS)
    ours = estimators.CSP(filters=1).fit_transform(epochs, LABELS)
    expected = reference[:, :2] - reference[:, :2].mean(axis=0)  # a filter's gain is arbitrary
    order = np.argsort(expected[LABELS == 0].mean(axis=0))
    np.testing.assert_allclose(ours - ours.mean(axis=0), expected[:, order], atol=1e-7)


@pytest.mark.parametrize("extractor", [estimators.CSP(), estimators.RegularisedCSP()], ids=repr)
def test_spatial_filters_ignore_the_direction_an_average_reference_removes(extractor, epochs):
    referenced = (epochs - epochs.mean(axis=1, keepdims=True)).astype(np.float32)
    filters = clone(extractor).fit(referenced, LABELS).features_.filters
    assert filters.shape[1] % 4 == 0
    np.testing.assert_allclose(filters.sum(axis=-1), 0, atol=1e-4)


def test_regularised_csp_follows_the_paper(epochs):
    ours = estimators.RegularisedCSP().fit_transform(epochs, LABELS)
    delta, epsilon, classes = 0.01, 0.1, []  # the last of the nine
    for own in (epochs[LABELS == 0], epochs[LABELS == 1]):
        psi = np.mean(
            [(1 - delta) * s @ s.T / np.trace(s @ s.T) + delta * np.cov(s, bias=True) for s in own], 0
        )
        classes.append((1 - epsilon) * psi + epsilon * np.trace(psi) / 5 * np.eye(5))
    log_variances = np.log((eigh(*classes)[1].T @ epochs).var(axis=-1))
    expected = LinearDiscriminantAnalysis().fit(log_variances, LABELS).decision_function(log_variances)
    assert ours.shape[1] == 9 and np.corrcoef(ours[:, -1], expected)[0, 1] == pytest.approx(1, abs=1e-9)


def test_class_models_recover_known_processes():
    shocks = np.random.default_rng(0).normal(size=(len(LABELS), 1, 1000))
    poles = {0: [1, -0.5, 0.3], 1: [1, 0.4, 0, 0.2]}
    x = np.array([lfilter([1], poles[label], trial) for trial, label in zip(shocks, LABELS, strict=True)])
    model = estimators.ArResiduals(measure="rms").fit(x, LABELS)
    expected = np.zeros((16, 2))
    expected[:2, 0], expected[:3, 1] = [0.5, -0.3], [-0.4, 0, -0.2]
    np.testing.assert_allclose(model.features_.coefficients[:, :, 0, 0, 0], expected, atol=0.04)
    errors = model.transform(x)
    assert (errors.argmin(axis=1) == LABELS).all()
    gain = abs(model.features_.filters.item()) / np.sqrt((x**2).mean(axis=(1, 2)))
    np.testing.assert_allclose(errors.min(axis=1), gain * shocks[..., 16:].std(axis=(1, 2)), rtol=0.01)
