"""The eye check. A glance toward the cued side shifts the slow voltage across the forehead."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtr
from scipy.stats import mannwhitneyu, rankdata

from bci_stream.calibration.checks.eye_leads import FAR, beside_the_eyes, sideways_leads
from bci_stream.calibration.checks.time_course import STEP_SECONDS, around_cues, class_curves, step_times
from bci_stream.calibration.trials import Trials
from bci_stream.calibration.validation import SIGNIFICANCE, chance_threshold, split
from bci_stream.decoding.decoder import Learned
from bci_stream.decoding.summary import EyeCheck
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.sources.montage import sensorimotor

FOLDS = 5
GLANCE_SECONDS = 1.0
STRONGEST = 10  # of the lags, and of the windows
_UNTESTED = EyeCheck(
    text="Eye movement was not tested: the recordings have no working eye lead (EOG), nor a labelled left "
    "and right electrode near the eyes, such as F7 and F8."
)


def check_eyes(trials: Trials, scores: Floats, learned: Learned) -> EyeCheck:
    """Test whether sideways eye movement predicts the cues, and whether the model leans on it.

    `scores` are the model's held-out scores for the trials, with NaN where it has none.
    """
    for lead in sideways_leads(trials.recordings[trials.runs[0]].channels):
        course, shifts = _eye_signal(trials, lead)
        live = np.isfinite(shifts).all(axis=1)
        if live.mean() > 0.5 and np.bincount(trials.labels[live], minlength=2).min() >= FOLDS - 1:
            break
    else:
        return _UNTESTED
    shifts, labels = shifts[live], trials.labels[live]
    accuracy = _cross_validate(shifts, labels)
    p_values = mannwhitneyu(shifts[labels == 0], shifts[labels == 1], method="asymptotic").pvalue
    p_value = min(float(p_values.min()) * len(p_values), 1.0)
    predicts = p_value < SIGNIFICANCE and accuracy >= chance_threshold(labels)
    correlation, follows = within_class_correlation(shifts @ _direction(shifts, labels), scores[live], labels)
    # Eyes that move alike in every trial leave little to correlate, so look at what was learned too.
    places = [
        name for each in (*learned.lags[:STRONGEST], *learned.windows[:STRONGEST]) for name in each.channels
    ]
    frontal = 2 * sum(map(beside_the_eyes, places)) > len(places)
    spread = np.abs(shifts - np.median(shifts, axis=0)).mean() * np.sqrt(np.pi / 2) or 1.0
    return EyeCheck(
        text=_finding(lead, accuracy, predicts) + f" {_leaning(correlation, follows, frontal)}" * predicts,
        channels=lead,
        accuracy=accuracy,
        p_value=p_value,
        predicts=predicts,
        correlation=correlation,
        leans=predicts and (follows or frontal),
        curves=class_curves(" minus ".join(lead), course / spread, trials),
    )


def eye_warnings(check: EyeCheck, channels: Sequence[str]) -> list[str]:
    """The warnings for the user of a model that reads these channels, if the eyes predict the cues."""
    problem = (
        "This model leans on eye movement, so its accuracy may overstate what imagining a hand can do."
        if check.leans
        else "The eyes moved with the cues, which can flatter a model's accuracy."
    )
    advice = "Keep the eyes on one spot, with the cue in the middle of the screen, and record again"
    if 2 <= len(sensorimotor(channels)) < len(channels):
        advice += "; or use only the channels over the motor cortex (`--set channels=sensorimotor`)"
    return [f"{problem} {advice}."] if check.predicts else []


def within_class_correlation(gaze: Floats, scores: Floats, labels: Ints) -> tuple[float | None, bool]:
    """Spearman's correlation with ranks taken within each class, and whether it is significantly above 0."""
    classes = [np.column_stack([gaze, scores])[np.isfinite(scores) & (labels == label)] for label in (0, 1)]
    if min(map(len, classes)) < 3:
        return None, False
    x, y = np.concatenate([(rankdata(each, axis=0) - 0.5) / len(each) - 0.5 for each in classes]).T
    r, freedom = float(x @ y / (np.sqrt((x @ x) * (y @ y)) or 1)), len(x) - 3
    return r, bool(stdtr(freedom, -r * np.sqrt(freedom / max(1 - r**2, 1e-12))) < SIGNIFICANCE)


def _eye_signal(trials: Trials, lead: tuple[str, ...]) -> tuple[Floats, Floats]:
    """The change in an eye lead's voltage since just before each cue.

    Returns its (trials, steps) course, and its (trials, 2) means over the first second (a glance) and over
    the rest of the trial (a held gaze).
    """
    times = step_times(trials)
    voltage = around_cues(trials, dict(zip(lead, (1, -1), strict=False)))
    course = voltage - voltage[:, (times < 0) & (times > -STEP_SECONDS)]
    after = voltage[:, times > 0]
    course[np.ptp(after, axis=1) <= 1e-9 * np.abs(after).max(axis=1)] = np.nan  # flat or railed
    spans = (times > STEP_SECONDS) & (times < GLANCE_SECONDS), times > GLANCE_SECONDS
    return course, np.column_stack([course[:, span].mean(axis=1) for span in spans])


def _direction(shifts: Floats, labels: Ints) -> Floats:
    """Weights that pick the more telling column, with the sign that makes it rise for right."""
    ranks = rankdata(shifts, axis=0)
    gaps = ranks[labels == 1].mean(axis=0) - ranks[labels == 0].mean(axis=0)
    return np.sign(gaps) * (np.arange(len(gaps)) == np.abs(gaps).argmax())


def _cross_validate(shifts: Floats, labels: Ints) -> float:
    """The accuracy of a threshold halfway between the classes' medians."""
    folds, correct = split(labels, FOLDS), 0
    for held in (folds == fold for fold in range(FOLDS)):
        gaze = shifts @ _direction(shifts[~held], labels[~held])
        middle = np.mean([np.median(gaze[~held & (labels == label)]) for label in (0, 1)])
        correct += int(((gaze[held] > middle) == labels[held]).sum())
    return correct / len(labels)


def _finding(lead: tuple[str, ...], accuracy: float, predicts: bool) -> str:
    evidence = f"the slow signal of {' minus '.join(lead)} alone gets {accuracy:.0%} of them right"
    far = lead[0] in FAR
    if predicts:
        return f"Eye movement {'probably ' * far}predicts the cues: {evidence}."
    caveat = " These electrodes are far from the eyes, and can miss a small movement." * far
    return f"No clear sign that eye movement predicts the cues: {evidence}, which may be chance.{caveat}"


def _leaning(correlation: float | None, follows: bool, frontal: bool) -> str:
    if follows:
        return f"The model leans on it: its scores follow the eyes (correlation {correlation:.2f})."
    if frontal:
        return "The model leans on it: most of its strongest features come from channels beside the eyes."
    if correlation is None:
        return "Without cross-validation, it is not known whether the model's scores follow the eyes."
    return (
        f"No sign that the model leans on it (its scores correlate {correlation:.2f} with the eyes), "
        "but this test can miss that."
    )
