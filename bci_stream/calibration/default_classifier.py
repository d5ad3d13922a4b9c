"""The default decoder as a scikit-learn classifier. Import it from `bci_stream.calibration.estimators`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_array, check_consistent_length, check_is_fitted, column_or_1d

from bci_stream.calibration import validation
from bci_stream.calibration.prepare import prepare
from bci_stream.calibration.recipe_file import load_recipe
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.decoder import Decoder
from bci_stream.decoding.default.population import CannotServe, population_model
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Bools, Floats
from bci_stream.engine.mending import Mending
from bci_stream.errors import InputError
from bci_stream.options import Reading
from bci_stream.progress import quietly
from bci_stream.sources.epochs import check_window, join_epochs
from bci_stream.sources.markers import LABELS, USUAL
from bci_stream.sources.montage import name_channels
from bci_stream.sources.recording import Marker, Recording


@dataclass(repr=False, eq=False)  # writes the __init__ that scikit-learn asks for
class DefaultClassifier(ClassifierMixin, BaseEstimator):
    """The `default` recipe, on (trials, channels, samples) arrays that begin at the cue.

    The arrays may be in any unit, unfiltered or with 8-30 Hz left in, and may have any two labels.

    channels: the electrodes' names, in the arrays' order. The recipe picks the sensorimotor ones.
    rate: the sampling rate in Hz.
    left: the label of the left hand, which the population model needs to know. By default it is read from
        names such as "left_hand" and "T1", or else from how the population model scores the training trials.
    adapt: recentre on the trials being predicted, in their order and without labels. This helps on another
        day or person, but each prediction then depends on the trials before it.
    settings: keys of the recipe, such as {"population": "none"} for other tasks than the two hands.

    It differs from the live path in these ways:

    - There is no signal between trials. The filters start on each trial's mirror image, and centring sees
      only trials.
    - It does not adapt unless asked, and treats the training trials as one recording.
    - No trial is refused, not even one that looks like noise. Where the signal gives no score, both classes
      get a probability of one half.
    - Trials shorter than 4 s are decoded from 0.5 s to their end.

    The shipped population model was trained on PhysioNet S001-S040, so it flatters their scores.
    """

    channels: Sequence[str]
    rate: float
    left: Any = None
    adapt: bool = False
    settings: Mapping[str, Any] | None = None

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        epochs, labels = self._checked(X), column_or_1d(y)
        check_consistent_length(epochs, labels)
        self.classes_ = np.unique(labels)
        if len(self.classes_) != 2:
            raise InputError(f"Expected two classes, not {len(self.classes_)}. Keep the trials of two.")
        self.left_ = self._left_label(epochs, labels)
        recipe = load_recipe("default", self.settings)
        trials = prepare([self._joined(epochs, labels != self.left_)], recipe, Reading()).trials
        self.signal_, self.decoder_ = validation.fit(recipe, trials, quietly)
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        """The log odds of `classes_[1]` against `classes_[0]`."""
        check_is_fitted(self)
        for_right = self._scores(self.signal_, self.decoder_, self._checked(X), self.adapt)
        return for_right if self.left_ == self.classes_[0] else -for_right

    def predict_proba(self, X: ArrayLike) -> Floats:
        """(trials, 2) probabilities, in the order of `classes_`."""
        return expit(np.outer(self.decision_function(X), (-1, 1)))

    def predict(self, X: ArrayLike) -> Any:
        is_second = self.decision_function(X) > 0
        return self.classes_[is_second.astype(int)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.classifier_tags.multi_class = False
        return tags

    def _checked(self, X: ArrayLike) -> Floats:
        epochs: Floats = check_array(X, dtype=np.float64, allow_nd=True, ensure_2d=False)
        if epochs.ndim != 3 or epochs.shape[1] != len(self.channels):
            raise InputError(
                f"Expected (trials, {len(self.channels)} channels, samples), not {epochs.shape}."
            )
        if not self.rate > 0:
            raise InputError(f"The rate is in Hz and must be above 0, not {self.rate}.")
        return epochs

    def _left_label(self, epochs: Floats, labels: Any) -> Any:
        first, second = self.classes_.tolist()
        if self.left is not None:
            if self.left not in (first, second):
                raise InputError(f"left is {self.left!r}, but the labels are {first!r} and {second!r}.")
            return self.left
        sides = USUAL.label(first), USUAL.label(second)
        if sides[0] != sides[1]:
            return first if sides[0] == "left" or sides[1] == "right" else second
        try:
            model = population_model(self.channels)
        except CannotServe:
            return first
        missing = max(round(model.signal.window[1] * self.rate) - epochs.shape[-1], 0)
        whole = np.pad(epochs, ((0, 0), (0, 0), (0, missing)), "reflect")  # its window cannot be shortened
        scores = self._scores(model.signal, model.decoder, whole, adapt=True)
        return first if scores[labels == first].mean() <= scores[labels == second].mean() else second

    def _joined(self, epochs: Floats, is_right: Bools) -> Recording:
        samples, cues = join_epochs(epochs, self.rate)
        return Recording(
            name="X",
            samples=samples,
            stamps=np.arange(len(samples)) / self.rate,
            rate=float(self.rate),
            channels=name_channels(list(self.channels)),
            markers=tuple(Marker(cue, LABELS[int(right)]) for cue, right in zip(cues, is_right, strict=True)),
            epoch=(0.0, epochs.shape[-1] / self.rate),
        )

    def _scores(self, signal: Signal, decoder: Decoder, epochs: Floats, adapt: bool) -> Floats:
        """The log odds of right against left. Unless it adapts, each trial is a recording of its own."""
        groups = [epochs] if adapt else epochs[:, np.newaxis]
        recordings = tuple(self._joined(group, np.zeros(len(group), bool)) for group in groups)
        check_window(recordings[0], signal.window)
        cues = [(run, cue.time) for run, each in enumerate(recordings) for cue in each.markers]
        runs, times = map(np.array, zip(*cues, strict=True))
        trials = Trials(
            signal, recordings, runs, times, np.zeros(len(cues), int), mending=Mending(any_signal=True)
        )
        return np.nan_to_num(trials.replay(decoder.start(signal, adapt)))
