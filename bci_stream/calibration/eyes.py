"""The eye check. A glance toward the cued side shifts the slow voltage across the forehead."""

import re
from collections.abc import Iterator

import numpy as np
from scipy.special import stdtr
from scipy.stats import mannwhitneyu, rankdata

from bci_stream.calibration.time_course import STEP_SECONDS, around_cues, class_curves, step_times
from bci_stream.calibration.trials import Trials
from bci_stream.calibration.validation import SIGNIFICANCE, chance_threshold, split
from bci_stream.decoding.summary import EyeCheck
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.dsp.montage import mirror, sensorimotor

FOLDS = 5
GLANCE_SECONDS = 1.0
_BESIDE_THE_EYES = ("F9", "AF9", "F7", "AF7", "FT9", "FT7", "F5", "AF5", "Fp1")  # best first
_FURTHER_BACK = ("FC5", "F3", "AF3", "T7")
_HORIZONTAL = re.compile(r"h[\W_]*eog|eog[\W_]*h", re.IGNORECASE)
_EYE_LEAD = re.compile(r"eog|^[lr]oc\b", re.IGNORECASE)
_VERTICAL = re.compile(r"v[\W_]*eog|eog[\W_]*(v|up|down|cent)", re.IGNORECASE)


def check_eyes(trials: Trials, scores: Floats) -> EyeCheck:
    """`scores` are the model's held-out scores for the trials, NaN where it has none."""
    times = step_times(trials)
    for channels in _leads(trials):
        course = around_cues(trials, dict(zip(channels, (1, -1), strict=False)))
        course -= course[:, (times < 0) & (times > -STEP_SECONDS)]
        # A glance at the cue, and a gaze that stays there or follows the feedback.
        spans = (times > STEP_SECONDS) & (times < GLANCE_SECONDS), times > GLANCE_SECONDS
        shifts = np.column_stack([course[:, span].mean(axis=1) for span in spans])
        live = np.isfinite(shifts).all(axis=1) & (
            np.ptp(course[:, times > 0], axis=1) > 1e-9 * abs(shifts[:, 0])
        )
        if live.mean() > 0.5 and np.bincount(trials.labels[live], minlength=2).min() >= FOLDS - 1:
            break
    else:
        return EyeCheck(
            text="Eye movement was not tested: the recordings have no working eye lead (EOG), nor a labelled "
            "left and right electrode near the eyes, such as F7 and F8."
        )
    shifts, labels = shifts[live], trials.labels[live]
    accuracy = _cross_validate(shifts, labels)
    p_values = mannwhitneyu(shifts[labels == 0], shifts[labels == 1], method="asymptotic").pvalue
    p_value = min(float(p_values.min()) * len(p_values), 1.0)
    predicts = p_value < SIGNIFICANCE and accuracy >= chance_threshold(labels)
    correlation, follows = _within_class_correlation(
        shifts @ _direction(shifts, labels), scores[live], labels
    )
    leans = None if correlation is None else predicts and follows
    spread = np.abs(shifts - np.median(shifts, axis=0)).mean() * np.sqrt(np.pi / 2) or 1.0
    return EyeCheck(
        text=_describe(channels, accuracy, predicts, correlation, leans),
        channels=channels,
        accuracy=accuracy,
        p_value=p_value,
        predicts=predicts,
        correlation=correlation,
        leans=leans,
        curves=class_curves(" minus ".join(channels), course / spread, trials),
    )


def eye_warnings(check: EyeCheck, channels: tuple[str, ...]) -> tuple[str, ...]:
    """What to tell the user of a model that uses these channels."""
    advice = "Keep the eyes on one spot, with the cue in the middle of the screen, and record again"
    if check.leans:
        if 2 <= len(sensorimotor(channels)) < len(channels):
            advice += "; or use only the channels over the motor cortex (--set channels=sensorimotor)"
        return (
            "This model leans on eye movement, so its accuracy overstates what imagining a hand can do. "
            f"{advice}.",
        )
    if check.predicts:
        return (f"The eyes moved with the cues, which can flatter a model's accuracy. {advice} to be sure.",)
    return ()


def _leads(trials: Trials) -> Iterator[tuple[str, ...]]:
    """The pairs and single leads that could show sideways eye movement, best first."""
    first, *others = (trials.recordings[run].channels for run in np.unique(trials.runs))
    names = [name for name in first if all(name in other for other in others)]
    horizontal = [name for name in names if _HORIZONTAL.search(name)]
    unplaced = [name for name in names if _EYE_LEAD.search(name) and not _VERTICAL.search(name)]
    pairs = [(name, mirror(name)) for name in (*_BESIDE_THE_EYES, *_FURTHER_BACK)]
    near, far = pairs[: len(_BESIDE_THE_EYES)], pairs[len(_BESIDE_THE_EYES) :]
    for lead in (_ends(horizontal), *near, _ends(unplaced), *far):
        if lead and set(lead) <= set(names):
            yield lead


def _ends(names: list[str]) -> tuple[str, ...]:
    """Eye leads are listed from one side to the other."""
    return tuple(dict.fromkeys(names[:1] + names[-1:]))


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


def _within_class_correlation(gaze: Floats, scores: Floats, labels: Ints) -> tuple[float | None, bool]:
    """Spearman's correlation with ranks taken within each class, and whether it is significantly above 0."""
    classes = [np.column_stack([gaze, scores])[np.isfinite(scores) & (labels == label)] for label in (0, 1)]
    if min(map(len, classes)) < 3:
        return None, False
    x, y = np.concatenate([(rankdata(each, axis=0) - 0.5) / len(each) - 0.5 for each in classes]).T
    r, freedom = float(x @ y / (np.sqrt((x @ x) * (y @ y)) or 1)), len(x) - 3
    return r, bool(stdtr(freedom, -r * np.sqrt(freedom / max(1 - r**2, 1e-12))) < SIGNIFICANCE)


def _describe(
    channels: tuple[str, ...], accuracy: float, predicts: bool, correlation: float | None, leans: bool | None
) -> str:
    evidence = f"the slow signal of {' minus '.join(channels)} alone gets {accuracy:.0%} of them right"
    far = channels[0] in _FURTHER_BACK
    if not predicts:
        caveat = " These electrodes are far from the eyes, and can miss a small movement." * far
        return f"No sign that eye movement predicts the cues: {evidence}, which may be chance.{caveat}"
    found = f"Eye movement {'probably ' * far}predicts the cues: {evidence}."
    if correlation is None:
        return f"{found} Without cross-validation, it is not known whether the model leans on it."
    if leans:
        return f"{found} The model leans on it: its scores follow the eyes (correlation {correlation:.2f})."
    return (
        f"{found} The model's scores do not clearly follow the eyes (correlation {correlation:.2f}), "
        "though this test can miss a slight dependence."
    )
