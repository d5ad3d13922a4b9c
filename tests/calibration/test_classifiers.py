import numpy as np
import pytest
from scipy.spatial.distance import mahalanobis, pdist
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from bci_stream.calibration.classifiers import Classifier, fit_classifier

NAMES = Classifier.__args__


def problem(features=5, gap=1.0, counts=(22, 18), seed=0):
    rng = np.random.default_rng(seed)
    labels = np.repeat([0, 1], counts)
    values = rng.normal(size=(len(labels), features)) * (1 + labels[:, None] / 2) + gap * labels[:, None]
    return values * rng.uniform(0.01, 100, features) + 7, labels


def split(**options):
    """Training values and labels, unseen values, and both sets standardised."""
    values, labels = problem(**options)
    unseen = values + np.random.default_rng(1).normal(size=values.shape) * values.std(axis=0)
    scaler = StandardScaler().fit(values)
    return values, labels, unseen, scaler.transform(values), scaler.transform(unseen)


@pytest.mark.parametrize("name", ["lda", "qda", "logistic", "linear-svm", "poly-svm", "rbf-svm"])
def test_scores_match_scikit_learn(name):
    values, labels, unseen, z, unseen_z = split()
    if name == "rbf-svm":  # which takes its features unscaled
        z, unseen_z = values, unseen
    width = (pdist(z) ** 2).sum() / (len(z) * (len(z) - 1))  # σ² of Olcay & Karaçalı, eq. 21
    reference = {
        "lda": LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=[0.5, 0.5]),
        "qda": QuadraticDiscriminantAnalysis(reg_param=0.1, priors=[0.5, 0.5]),
        "logistic": LogisticRegression(class_weight="balanced"),
        "linear-svm": SVC(kernel="linear", class_weight="balanced"),
        "poly-svm": SVC(kernel="poly", degree=3, gamma=1 / width, coef0=1, class_weight="balanced"),
        "rbf-svm": SVC(gamma=1 / (2 * width), class_weight="balanced"),
    }[name].fit(z, labels)
    scores = fit_classifier(name, values, labels)(unseen)
    # Older scikit-learn divides QDA's covariance by n - 1.
    tolerance = {"rtol": 0.06, "atol": 0.15} if name == "qda" else {"atol": 1e-5}
    np.testing.assert_allclose(scores, reference.decision_function(unseen_z), **tolerance)


@pytest.mark.parametrize("features", [1, 8, 90])
def test_lda_shrinks_correlated_features_like_scikit_learn(features):
    values, labels = problem(features)
    values = values @ np.random.default_rng(1).normal(size=(features, features))
    reference = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=[0.5, 0.5])
    expected = reference.fit(values, labels).decision_function(values)
    np.testing.assert_allclose(fit_classifier("lda", values, labels)(values), expected, atol=1e-6)


def test_knn_votes_like_scikit_learn():
    values, labels, unseen, z, unseen_z = split()
    right = 5 * KNeighborsClassifier(5).fit(z, labels).predict_proba(unseen_z)[:, 1]
    scores = fit_classifier("knn", values, labels)(unseen)
    np.testing.assert_allclose(scores, np.log((right + 0.5) / (5.5 - right)))


@pytest.mark.parametrize("features", [5, 60])
def test_mahalanobis_matches_scipy_even_with_more_features_than_trials(features):
    values, labels, unseen, z, unseen_z = split(features=features)
    distances = []
    for own in (z[labels == 0], z[labels == 1]):
        precision = np.linalg.inv(0.9 * np.cov(own.T, bias=True) + 0.1 * np.eye(features))
        distances.append(np.array([mahalanobis(point, own.mean(axis=0), precision) for point in unseen_z]))
    scores = fit_classifier("mahalanobis", values, labels)(unseen)
    np.testing.assert_allclose(scores, (distances[0] ** 2 - distances[1] ** 2) / 2, atol=1e-8)


def test_fld_has_the_lda_direction_and_the_threshold_of_fewest_errors():
    values, labels = problem(counts=(20, 20), gap=0.6)
    scorer = fit_classifier("fld", values, labels)
    direction = LinearDiscriminantAnalysis().fit(values, labels).coef_[0]
    assert np.corrcoef(scorer.weights, direction)[0, 1] == pytest.approx(1)
    scores = scorer(values)
    fewest = min(np.count_nonzero((scores > threshold) != labels) for threshold in scores)
    assert np.count_nonzero((scores > 0) != labels) == fewest > 0


@pytest.mark.parametrize("name", NAMES)
def test_constant_and_repeated_features_do_no_harm(name):
    values, labels = problem(features=3, gap=6, counts=(30, 30))
    values = np.column_stack([values, values[:, 0], np.full(60, 0.1), np.zeros(60)])
    scores = fit_classifier(name, values[::2], labels[::2])(values[1::2])
    assert np.mean((scores > 0) == labels[1::2]) >= 0.95


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "values", [np.zeros((4, 3)), problem(counts=(2, 2))[0], problem(1, counts=(2, 2))[0]]
)
def test_the_least_input_gives_finite_scores(name, values):
    assert np.isfinite(fit_classifier(name, values, np.array([0, 0, 1, 1]))(values)).all()
