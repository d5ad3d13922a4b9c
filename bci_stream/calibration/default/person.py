"""Fitting the default decoder to one person, starting from what the population shows."""

from collections.abc import Collection, Sequence
from typing import Literal

import numpy as np

from bci_stream.calibration.default.fusion import Belief, fuse, shares_of
from bci_stream.calibration.default.measured import Measured
from bci_stream.calibration.default.search import Search
from bci_stream.decoding.default.contrast import Contrast
from bci_stream.decoding.default.decoder import DefaultDecoder
from bci_stream.decoding.default.evidence import agreement, balance, correct
from bci_stream.decoding.default.kernels import kernels_for, products, weights_of
from bci_stream.decoding.default.prior import Prior
from bci_stream.decoding.default.slots import by_span
from bci_stream.decoding.default.timings import Lags, Windows
from bci_stream.dsp.arrays import Floats, Ints

Source = Literal["covariance", "lags", "entropy"]

MOST_TRIALS = 800  # the latest ones; memory grows with their square, and time with their cube
LEAST_TIMING_GAIN = 0.005  # keeps the lags and windows at work, so that `--learn` can still scale them up


class Person:
    """One person's measured trials, any share of which can be fitted.

    population: its contrast on the measured channels.
    use: the sources that are learned from the person.
    hands: whether the classes are the two hands, and not rest and one hand.
    """

    def __init__(
        self,
        measured: Measured,
        channels: Sequence[str],
        population: Contrast | None,
        use: Collection[Source],
        hands: bool = True,
    ) -> None:
        self._measured, self._use, self._hands = measured, use, hands
        if population:
            prior, shared = Prior.around(population.tangents, channels), population.detector()
        else:
            prior, shared = (
                Prior.lateral(len(measured.reference), channels),
                np.zeros(measured.tangents.shape[1:]),
            )
        # Rest lies midway between the hands, so against one hand the population's log odds are half as steep.
        self._prior = prior if hands else prior.unmirrored()
        self._shared: Floats = shared if hands else shared / 2
        self._start = np.tensordot(measured.tangents, self._shared.astype(np.float32), 4).astype(float)
        self._kernels = kernels_for(self._prior, shared, use)
        self._first = max(len(measured.labels) - MOST_TRIALS, 0)
        recent = {name: values[self._first :] for name, values in measured.features.items()}
        self._grams = products(self._kernels, recent, recent)
        self._lags = Search(Lags, measured.lags, population.lags if population else None)
        self._windows = Search(
            Windows, by_span(measured.entropies), by_span(population.entropies) if population else None
        )

    def fit(self, among: Ints) -> DefaultDecoder:
        """The decoder that the labels of these trials, and of no others, give."""
        measured = self._measured
        among, grams, start, zero, trust = self._weigh(among)
        labels = measured.labels[among]
        fit = correct(self._kernels, grams, start, labels, trust)
        duals, middle = np.zeros((2, len(measured.labels)))
        duals[among], middle[among] = fit.duals, balance(labels, trust)
        weights, biases = weights_of(self._kernels, measured.features, fit.variances, duals, middle)

        lags, lag_scores = self._lags.run(among, labels, trust)
        windows, window_scores = self._windows.run(among, labels, trust)
        scores = {
            name: each
            for name, each in (("lags", lag_scores), ("entropy", window_scores))
            if name in self._use
        }
        alone = not start.any() and "covariance" not in self._use
        beliefs = len(scores) * [Belief(0.3, 0.3) if alone else Belief(0.04 * fit.chance, 0.1)]
        fused: Floats = (
            fuse(np.column_stack([*scores.values()]), labels, beliefs, fit.held_out, trust)
            if scores
            else np.empty(0)
        )
        gains = dict(zip(scores, np.maximum(fused, LEAST_TIMING_GAIN), strict=True))

        parts = {"population": fit.gain * start} if start.any() else {}
        for kernel, part in zip(self._kernels, fit.parts, strict=True):
            parts[kernel.source] = parts.get(kernel.source, 0) + part
        for name, gain in gains.items():
            parts[name] = parts.get(name, 0) + gain * scores[name]
        population = DefaultDecoder(
            picks=measured.picks,
            reference=measured.reference,
            weights=self._shared,
            biases=np.zeros(len(biases)),
            lags=lags,
            windows=windows,
            prior=self._prior,
            shares=shares_of(parts),
        )
        timings = {
            "lags": lags.times(gains.get("lags", 0)),
            "windows": windows.times(gains.get("entropy", 0)),
        }
        return population.corrected(fit.gain, zero + fit.offset, weights, biases, len(among)).model_copy(
            update=timings
        )

    def score_held_out(self, among: Ints, held: Ints) -> Floats:
        """The log odds of the `held` trials by the decoder of the trials `among`."""
        decoder, features = self.fit(among), self._measured.features
        return (
            sum(
                np.tensordot(features[name][held], each, each.ndim)
                for name, each in decoder.all_weights.items()
            )
            + decoder.biases.sum()
            + decoder.lags.score(self._lags.tables)[held]
            + decoder.windows.score(self._windows.tables)[held]
        )

    def trust_by_run(self) -> dict[int, float]:
        """How much each recording's trials count when all are fitted."""
        among, *_, trust = self._weigh(np.arange(len(self._start)))
        return dict(zip(self._measured.runs[among].tolist(), trust.tolist(), strict=True))

    def _weigh(self, among: Ints) -> tuple[Ints, Floats, Floats, float, Floats]:
        """The recent of these trials, their kernels, starting scores, those scores' zero, and their trust."""
        among = among[among >= self._first]
        labels, places = self._measured.labels[among], among - self._first
        grams = self._grams[:, places[:, None], places]
        zero = 0.0 if self._hands else float(balance(labels, np.ones(len(labels))) @ self._start[among])
        start = self._start[among] - zero
        return (
            among,
            grams,
            start,
            zero,
            agreement(self._kernels, grams, start, labels, self._measured.runs[among]),
        )
