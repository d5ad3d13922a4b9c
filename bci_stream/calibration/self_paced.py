"""Training self-paced mode on cued recordings, with the pauses between trials as the third class.

Two ridge regressions are fitted, right against left and imagery against rest. Each is pulled toward the
weights that physiology predicts, so that a short calibration cannot lead it far astray.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import expit

from bci_stream.calibration.trials import Trials
from bci_stream.calibration.validation import fit_scale, split
from bci_stream.decoding.centring import PowerCentre
from bci_stream.decoding.model import Model
from bci_stream.decoding.self_paced import (
    LOOKS_PER_SECOND,
    MOST_CHANNELS,
    SelfPaced,
    SelfPacedScore,
    window_features,
)
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.engine.coverage import hand_areas
from bci_stream.engine.mending import Mending
from bci_stream.engine.self_paced import SelfPacedEngine
from bci_stream.engine.self_paced_scoring import Period, periods_of, play_uncued, score_commands
from bci_stream.engine.sliding import Slider
from bci_stream.errors import InputError
from bci_stream.sources.markers import LABELS
from bci_stream.sources.montage import sensorimotor
from bci_stream.sources.recording import Recording

BANDS = ((8.0, 13.0), (13.0, 20.0), (20.0, 30.0))
WINDOW_SECONDS = 1.0
LAG_SECONDS = 0.25  # by which the filtered signal follows a cue or a trial's end
FOLDS = 5
LEFT, RIGHT, REST, BETWEEN = range(4)  # a window's class; the last is a change from one to another
FEWEST_WINDOWS = 8  # of each class
INNER_FOLDS = 4
RIDGE = 120.0  # in windows, two a second
PRIOR_GAINS = (0.3, 0.15)  # of the two scores


class Example(NamedTuple):
    run: int
    time: float
    covariance: Floats
    update: bool
    label: int


def with_self_paced(model: Model, trials: Trials, offset: float, asked: bool) -> Model:
    """The model with a self-paced decoder, if the trials' recordings allow one.

    If it was `asked` for, it is also cross-validated, and recordings that allow none are an error.
    """
    signal, recordings = _signal(model.signal), trials.recordings
    periods = [periods_of(recording, model.markers, model, offset) for recording in recordings]
    examples = list(_examples(signal, trials, periods))
    try:
        decoder = fit(signal, examples)
    except InputError:
        if asked:
            raise
        return model
    if asked:
        score = _cross_validate(model, signal, examples, recordings, periods)
        decoder = decoder.model_copy(update={"cross_validation": score})
    return model.model_copy(update={"self_paced": decoder})


def label_at(time: float, periods: Sequence[Period]) -> int:
    """The class of the window that ends at this time. The periods are in time order."""
    first = bisect_right(periods, time, key=lambda period: period.end + LAG_SECONDS + WINDOW_SECONDS)
    for start, end, label in periods[first : first + 1]:
        if start + LAG_SECONDS < time:
            whole = start + WINDOW_SECONDS <= time - LAG_SECONDS <= end
            return LABELS.index(label) if whole and label else BETWEEN
    return REST


def _signal(cued: Signal) -> Signal:
    """The signal of the self-paced decoder, on the cued model's sensorimotor channels.

    If the model has none, any channel will do. Of very many, those nearest C3 and C4 are taken.
    """
    names = motor if len(motor := sensorimotor(cued.channels)) >= 2 else cued.channels
    nearest = np.sort(np.argsort(-hand_areas(names).sum(axis=0), kind="stable")[:MOST_CHANNELS])
    channels = tuple(names[index] for index in nearest)
    return Signal(
        channels=channels, rate=cued.rate, bands=BANDS, window=(0, WINDOW_SECONDS), order=2, reference="none"
    )


def _examples(signal: Signal, trials: Trials, periods: Sequence[Sequence[Period]]) -> Iterator[Example]:
    for run, recording in enumerate(trials.recordings):
        if periods[run]:  # with no cues, nothing says that the person rested
            slider = Slider(signal, recording.channels, recording.rate, stride=LOOKS_PER_SECOND // 2)
            frontends = (each for each, _ in trials.tapes.judged.play(recording, signal, Mending()))
            for time, content, update, *_ in slider.follow(frontends):
                if not isinstance(content, str):
                    yield Example(run, time, content, update, label_at(time, periods[run]))


def _cross_validate(
    model: Model,
    signal: Signal,
    examples: Sequence[Example],
    recordings: Sequence[Recording],
    periods: Sequence[Sequence[Period]],
) -> SelfPacedScore:
    """Hold out stretches of time in turn, refit everything, and play each through the live engine."""
    cues = [(run, period.start) for run, some in enumerate(periods) for period in some]
    cuts = [(0, -np.inf), *(cues[len(cues) * fold // FOLDS] for fold in range(1, FOLDS)), (len(periods), 0.0)]
    scores = []
    for first, last in pairwise(cuts):
        clear = last[0], last[1] + WINDOW_SECONDS + LAG_SECONDS  # earlier windows reach into the stretch
        decoder = fit(signal, [each for each in examples if not first <= (each.run, each.time) < clear])
        engine = SelfPacedEngine(model.model_copy(update={"self_paced": decoder}))
        for run, recording in list(enumerate(recordings))[first[0] : last[0] + 1]:
            start = max(first[1], 0.0) if run == first[0] else 0.0
            stop = min(last[1], recording.duration) if run == last[0] else recording.duration
            if periods[run] and start < stop:
                engine.restart(recording.channels, recording.rate)
                events = play_uncued(engine, recording, int(recording.lazy_stamps.reaching(stop)))
                scores.append(score_commands(events, periods[run], start, stop))
    return SelfPacedScore.total(scores)


def fit(signal: Signal, examples: Sequence[Example]) -> SelfPaced:
    """Fit the decoder to labelled windows. Raises `InputError` if a class has too few."""
    _check_counts(np.array([example.label for example in examples], int))
    reference = sum(
        each.covariance / np.einsum("bii->b", each.covariance)[:, None, None] for each in examples
    )
    features, labels = _measure(np.asarray(reference), examples)
    _check_counts(labels)
    side, imagery = _priors(signal, features.shape[1])
    hands, known = labels <= RIGHT, labels <= REST
    side, side_bias, _ = _fit_score(features[hands], labels[hands], side)
    imagery, imagery_bias, held_out = _fit_score(features[known], hands[known].astype(int), imagery)
    # A long rest draws the centre toward rest, which raises the imagery score by `drift`. How much a
    # player will rest is unknown, so allow for half of it.
    gap = max(held_out[hands[known]].mean() - held_out[~hands[known]].mean(), 0.0)
    drift = gap * expit(features @ imagery + imagery_bias).mean()
    return SelfPaced(
        signal=signal,
        reference=reference,
        weights=np.array([side, imagery]),
        biases=np.array([side_bias, imagery_bias - drift / 2]),
    )


def _check_counts(labels: Ints) -> None:
    left, right, rest, _ = np.bincount(labels, minlength=4)
    if min(left, right) < FEWEST_WINDOWS:
        raise InputError("Too little usable imagery for self-paced mode. Record more trials, of 3 s or more.")
    if rest < FEWEST_WINDOWS:
        raise InputError(
            "Too little rest for self-paced mode. Record with 2 s or more from the end of each trial to the "
            "next cue, or add a minute of rest before the first."
        )


def _measure(reference: Floats, examples: Sequence[Example]) -> tuple[Floats, Ints]:
    """The features that the live session would see, and their classes."""
    centre, run, rows, labels = PowerCentre(reference), None, [], []
    for example in examples:
        if example.run != run:
            centre.restart()
        run, features = example.run, window_features(centre, example.covariance, example.update)
        if not isinstance(features, str):
            rows.append(features)
            labels.append(example.label)
    return np.array(rows), np.array(labels, int)


def _priors(signal: Signal, features: int) -> Floats:
    """The (2, features) weights that physiology predicts for the two scores.

    Imagining a hand weakens the rhythms over both motor cortices, and most over the opposite one.
    """
    left, right = hand_areas(signal.channels)
    priors = np.zeros((2, features))
    for prior, gain, pattern in zip(priors, PRIOR_GAINS, (right - left, -right - left), strict=True):
        powers = np.tile(gain * pattern / max(float(np.linalg.norm(pattern)), 1.0), len(signal.bands))
        prior[: len(powers)] = powers
    return priors


def _fit_score(features: Floats, labels: Ints, prior: Floats) -> tuple[Floats, float, Floats]:
    """Fit one score.

    Returns its weights and bias, scaled to log odds, and each window's held-out log odds.
    """
    folds, scores = split(labels, INNER_FOLDS), np.zeros(len(labels))
    for fold in range(INNER_FOLDS):
        weights, bias = ridge(features[folds != fold], labels[folds != fold], prior)
        scores[folds == fold] = features[folds == fold] @ weights + bias
    (weights, bias), scale = ridge(features, labels, prior), fit_scale(scores, labels)
    return scale * weights, scale * bias, scale * scores


def ridge(features: Floats, labels: Ints, prior: Floats) -> tuple[Floats, float]:
    """Ridge regression on targets of ±1, shrunk toward the `prior` weights. Both classes weigh the same."""
    shares = 0.5 / np.bincount(labels)[labels]
    middle, roots = shares @ features, np.sqrt(shares * len(labels))
    rows = (features - middle) * roots[:, None]
    errors = roots * (2 * labels - 1) - rows @ prior

    def solve(gram: Floats, values: Floats) -> Floats:
        return cho_solve(cho_factor(gram + RIDGE * np.eye(len(gram))), values)

    if len(rows) < len(prior):
        weights = prior + rows.T @ solve(rows @ rows.T, errors)
    else:
        weights = prior + solve(rows.T @ rows, rows.T @ errors)
    return weights, -float(middle @ weights)
