import numpy as np
import pytest
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from scipy.stats import binomtest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from bci_stream import InputError, evaluate
from bci_stream.calibration.estimators import CSP
from bci_stream.calibration.prepare import prepare
from bci_stream.calibration.recipe_file import load_recipe
from bci_stream.options import Reading
from bci_stream.sources.simulation import simulate

FILES = [simulate(16, seed, rest=0.5) for seed in (0, 1)]
SETTINGS = {"folds": 0, "channels": ["C3", "Cz", "C4"], "window": [3.0, 4.0]}  # a hard task, so some errors


@pytest.mark.parametrize(
    "pipeline",
    [make_pipeline(CSP(filters=1), LinearDiscriminantAnalysis()), make_pipeline(Covariances(), MDM())],
    ids=["decision_function", "predict_proba"],
)
def test_it_decides_as_the_pipeline_does_by_hand(pipeline):
    (result,) = evaluate(FILES, pipeline, settings=SETTINGS, jobs=1).people
    assert not hasattr(pipeline[-1], "classes_")  # a clone was fitted
    recipe = load_recipe("csp", SETTINGS | {"reference": "none"})
    train, test = (prepare([each], recipe, Reading()).trials for each in FILES)
    pipeline.fit(train.epochs[:, 0].astype(float), train.labels)
    expected = pipeline.predict_proba(test.epochs[:, 0].astype(float))[:, 1]
    np.testing.assert_allclose([cue.right for cue in result.decisions], expected, atol=1e-6)


def test_it_is_paired_with_a_recipe_on_the_same_cues():
    result = evaluate(FILES, ["riemann", DummyClassifier(), DummyClassifier()], settings={"folds": 0}, jobs=1)
    assert [each.recipe for each in result.recipes] == ["riemann", "DummyClassifier", "DummyClassifier 3"]
    ours, theirs, _ = ([cue.label == cue.truth for cue in each.decisions] for each in result.people)
    wins, losses = (int(np.sum(test(ours, theirs))) for test in (np.greater, np.less))
    assert result.comparisons[0].p_value == pytest.approx(binomtest(wins, wins + losses).pvalue)
    assert '"estimator":"DummyClassifier()"' in result.model_dump_json()


def test_a_pipeline_that_fails_scores_nothing_and_says_why():
    result = evaluate(FILES, {"ours": "csp", "flat": SVC()}, settings={"folds": 0}, jobs=1)
    assert result.recipes[1].accuracy == 0 and any("flat, which failed" in note for note in result.notes)


@pytest.mark.parametrize(
    ("method", "message"), [(CSP(), "cannot predict"), (SVC, "SVC cannot"), (7, "7 is no")]
)
def test_what_is_no_classifier_is_refused(method, message):
    with pytest.raises(InputError, match=message):
        evaluate(FILES, [method])
