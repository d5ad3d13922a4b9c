"""Learning from labelled trials as they come in."""

from typing import TYPE_CHECKING

import numpy as np

from bci_stream.decoding.default.evidence import agreement, balance, correct
from bci_stream.decoding.default.features import Features
from bci_stream.decoding.default.kernels import kernels_for, products, weights_of

if TYPE_CHECKING:
    from bci_stream.decoding.default.decoder import DefaultDecoder

REMEMBERED_TRIALS = 200  # which bounds the memory and the time of each refit
FEWEST_TRIALS = 2  # of each class, before anything changes
HALVING_TRIALS = 20  # so many for each channel halve what a decoder has left to learn


class Learner:
    """Corrects a decoder by the same evidence as calibration does, refitting after every trial.

    It remembers `REMEMBERED_TRIALS` at most. Once `is_full`, a new learner starts from this one's result.
    """

    def __init__(self, start: "DefaultDecoder") -> None:
        self.start = start
        left = 1 / (1 + start.trials / (HALVING_TRIALS * start.picks.size))
        kernels = kernels_for(start.prior, start.weights)
        self._kernels = [kernel._replace(usual=left * kernel.usual) for kernel in kernels]
        self._grams = np.empty((len(kernels), REMEMBERED_TRIALS, REMEMBERED_TRIALS), np.float32)
        self._features: Features = {}
        self._trials: list[tuple[float, int, int]] = []

    @property
    def is_full(self) -> bool:
        return len(self._trials) == REMEMBERED_TRIALS

    def teach(self, features: Features, score: float, label: int, run: int) -> "DefaultDecoder":
        """The decoder after one more trial, whose `score` is by `start`. `run` counts the recordings."""
        self._trials.append((score, label, run))
        count, start, kernels = len(self._trials), self.start, self._kernels
        for name, values in features.items():
            if name not in self._features:
                self._features[name] = np.empty((REMEMBERED_TRIALS, *values.shape), np.float32)
            self._features[name][count - 1] = values
        known = {name: values[:count] for name, values in self._features.items()}
        grams = self._grams[:, :count, :count]
        newest = {name: values[-1:] for name, values in known.items()}
        grams[:, -1] = grams[:, :, -1] = products(kernels, newest, known)[:, 0]

        scores, labels, runs = map(np.array, zip(*self._trials, strict=True))
        if np.bincount(labels, minlength=2).min() < FEWEST_TRIALS:
            return start
        trust = agreement(kernels, grams, scores, labels, runs)
        fit = correct(kernels, grams, scores, labels, trust)
        weights, biases = weights_of(kernels, known, fit.variances, fit.duals, balance(labels, trust))
        return start.corrected(fit.gain, fit.offset, weights, biases, count)
