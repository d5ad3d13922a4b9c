"""Learning a correction to a score from labelled trials, as far as their evidence carries it.

This is Gaussian process regression on labels of ±1 (Rasmussen and Williams 2006, chapters 2 and 5). The mean
is the starting score, and the covariance is a sum of kernels. Each kernel's variance maximises the marginal
likelihood, or *evidence*, under a log-normal prior (empirical Bayes).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import erfcx, expit, softmax

from bci_stream.decoding.default.kernels import Kernel
from bci_stream.dsp.arrays import Floats, Ints

# The prior's standard deviations of log variances: of one kernel, its family, all kernels, and the noise.
KERNEL_LEEWAY, FAMILY_LEEWAY, COMMON_LEEWAY, NOISE_LEEWAY = 0.9, 0.7, 0.5, 0.5
GAIN_LEEWAY = 0.35  # the standard deviation of the starting score's gain, around 1
TELLING_ODDS = 0.5  # the log odds, before they are seen, that the labels tell something
FALLBACK_GAIN = 0.35  # if they tell nothing, either the person or only the labels may have failed
ZERO_TRIALS, SCALE_TRIALS = 30, 5  # the starting score's own zero and scale weigh as much as so many trials
TRUSTS = np.array([0.02, 0.2, 0.5, 1.0])  # what an earlier recording's trial may count for
TRUST_CHANCES = np.array([0.04, 0.04, 0.07, 0.85])  # how probable each is before any label
LEAST_ERROR = 0.2  # keeps typical log odds within ±10, however clean the trials are
FREE_INTERCEPT = 10.0  # a variance so large that the share of each class teaches nothing


class Correction(NamedTuple):
    """New log odds: `gain` × (starting score - `offset`), plus the kernels' weights on centred features."""

    gain: float
    offset: float
    variances: Floats  # (kernels,)
    duals: Floats  # (trials,)
    held_out: Floats  # (trials,): each trial's new log odds without its own label
    parts: Floats  # (kernels, trials): what each kernel adds to each trial's log odds
    chance: float = 1.0  # the probability that the labels tell something


def correct(
    kernels: Sequence[Kernel], grams: Floats, start: Floats, labels: Ints, trust: Floats
) -> Correction:
    """Fit the correction to trials of both classes.

    It averages two accounts by their posterior probability (Bayesian model averaging): the regression, and
    that the labels have nothing to do with the signal. Trials that tell nothing therefore leave the decisions
    as they were, and only make them less sure.

    grams: (kernels, trials, trials), from `products`.
    start: (trials,) log odds before these labels were seen.
    trust: (trials,) how much each trial counts, up to 1.
    """
    task = Regression(kernels, grams, start, labels, trust)
    fit, evidence = task.fit()
    if not start.any():
        return fit
    chance = float(expit(TELLING_ODDS + evidence - task.guessing_evidence()))
    fallback = (1 - chance) * FALLBACK_GAIN
    return fit._replace(
        gain=chance * fit.gain + fallback,
        variances=chance * fit.variances,
        held_out=chance * fit.held_out + fallback * (start - fit.offset),
        parts=chance * fit.parts,
        chance=chance,
    )


def agreement(kernels: Sequence[Kernel], grams: Floats, start: Floats, labels: Ints, runs: Ints) -> Floats:
    """(trials,) how much each trial should count, by how well its recording predicts the latest one.

    This is a normalised power prior: an earlier recording's likelihood is raised to a power, whose posterior
    mean follows from how probable it makes the latest recording's labels.
    """
    trust, latest = np.ones(len(runs)), np.flatnonzero(runs == runs.max())
    if len(latest) == len(runs):
        return trust
    task = Regression(kernels, grams, start, labels, np.ones(len(runs)))
    covariance = task.covariance(task.usual)

    def log_evidence(among: Ints, run: int, power: float) -> float:
        noise = task.noise / np.where(runs[among] == run, power, 1)
        inverse, log_determinant = _invert(covariance[np.ix_(among, among)] + np.diag(noise))
        return -(task.targets[among] @ inverse @ task.targets[among] + log_determinant) / 2

    for run in np.unique(runs)[:-1]:
        own = np.flatnonzero(runs == run)
        both = np.append(own, latest)
        predicted = [log_evidence(both, run, power) - log_evidence(own, run, power) for power in TRUSTS]
        trust[own] = softmax(np.log(TRUST_CHANCES) + predicted) @ TRUSTS
    # With nothing against it, a recording counts in full.
    return np.minimum(trust / (TRUST_CHANCES @ TRUSTS), 1)


def balance(labels: Ints, trust: Floats) -> Floats:
    """(trials,) the weights of the mean that lies midway between the classes."""
    return 0.5 * trust / np.bincount(labels, trust)[labels]


class Regression:
    """The regression of the labels on the starting score and on kernels, which it centres and scales to 1."""

    def __init__(
        self,
        kernels: Sequence[Kernel],
        grams: Floats,
        start: Floats,
        labels: Ints,
        trust: Floats,
    ) -> None:
        self._signs, self._trust, self._balance = 2 * labels - 1, trust, balance(labels, trust)
        self._families = np.unique([kernel.family for kernel in kernels], return_inverse=True)[1]
        means = grams @ self._balance.astype(grams.dtype)
        self._grams = grams - means[:, None]
        self._grams -= (means - (means @ self._balance)[:, None]).astype(grams.dtype)[..., None]
        self._sizes = np.einsum("kii->k", self._grams) / len(labels)
        self._sizes += 1e-4 * np.einsum("kii->k", grams) / len(labels) + 1e-12  # more than rounding leaves
        self._grams /= self._sizes[:, None, None]

        variance = 1 - np.average(self._signs, weights=trust) ** 2  # of the labels
        count = variance * trust.sum()
        self._offset = float(self._balance @ start) * count / (count + ZERO_TRIALS)
        self._start = start - self._offset
        # Honest log odds of Gaussian classes have means ±m and variance 2m, so their spread alone shows m.
        margin = np.sqrt(1 + np.mean(self._start**2)) - 1
        self.noise = 2 * variance / (variance * margin + 2)  # what such log odds leave unexplained
        self._slope, self._slope_leeway = self.noise / 2, GAIN_LEEWAY * self.noise / 2
        self._fixed = FREE_INTERCEPT + self._slope_leeway**2 * np.outer(self._start, self._start)
        self.targets = self._signs - self._slope * self._start
        self.usual = self.noise * np.array([kernel.usual for kernel in kernels])

    def covariance(self, variances: Floats) -> Floats:
        """(trials, trials) of the targets, without the noise."""
        return self._fixed + np.tensordot(variances.astype(self._grams.dtype), self._grams, 1)

    def fit(self) -> tuple[Correction, float]:
        """The correction at the variances' posterior mode, and the log evidence there."""
        from scipy.optimize import minimize  # slow to import, and `serve` seldom needs it

        count = len(self.usual)
        mixing = np.zeros((count + 1, count + len(set(self._families)) + 2))  # from independent normals
        mixing[range(count), range(count)] = KERNEL_LEEWAY
        mixing[np.arange(count), count + self._families] = FAMILY_LEEWAY
        mixing[:-1, -2], mixing[-1, -1] = COMMON_LEEWAY, NOISE_LEEWAY
        usual, dimensions = np.append(self.usual, self.noise / (1 + self.usual.sum() / 2)), mixing.shape[1]

        def loss(normals: Floats) -> tuple[float, Floats]:
            evidence, slopes = self.log_evidence(usual * np.exp(mixing @ normals))
            return float(normals @ normals) / 2 - evidence, normals - slopes @ mixing

        limits = {"ftol": 1e-4, "maxfun": 40}
        mode = minimize(loss, np.zeros(dimensions), jac=True, bounds=[(-5, 5)] * dimensions, options=limits)
        return self.correction(usual * np.exp(mixing @ mode.x)), -mode.fun

    def guessing_evidence(self) -> float:
        """The log evidence of labels that are only noise, on the same scale as that of `fit`."""
        trust = self._trust
        variance = np.cov(self._signs, aweights=trust, bias=True)
        # These are the terms of `log_evidence` for the intercept and the noise alone, in closed form.
        log_determinant = np.log1p(FREE_INTERCEPT * trust.sum() / variance) - np.log(trust).sum()
        return float(-(trust.sum() * (1 + np.log(variance)) + log_determinant) / 2)

    def log_evidence(self, variances: Floats) -> tuple[float, Floats]:
        """Its value up to a constant, and its gradient by the log of each variance, the noise's last."""
        noise = variances[-1] / self._trust
        inverse, log_determinant = _invert(self.covariance(variances[:-1]) + np.diag(noise))
        duals = inverse @ self.targets
        surprise = np.outer(duals, duals) - inverse
        untold = (1 - self._trust).sum()  # a trial that counts for little says little about the noise
        by_kernel = variances[:-1] * np.tensordot(self._grams, surprise.astype(self._grams.dtype), 2)
        value = untold * np.log(variances[-1]) - self.targets @ duals - log_determinant
        return value / 2, np.append(by_kernel, surprise.diagonal() @ noise + untold) / 2

    def correction(self, variances: Floats) -> Correction:
        """The posterior mean for these variances, of which the noise's comes last."""
        trust, start, spread = self._trust, self._start, self._slope_leeway**2
        inverse, _ = _invert(self.covariance(variances[:-1]) + np.diag(variances[-1] / trust))
        duals = inverse @ self.targets
        # Leave-one-out errors in closed form. Leaving a label out shifts the intercept, which is undone.
        errors = duals / inverse.diagonal() * (1 - trust / trust.sum())
        # For Gaussian classes, the log odds are twice the regression's output over its mean squared error.
        error = (trust @ errors**2 + SCALE_TRIALS * self.noise) / (trust.sum() + SCALE_TRIALS)
        scale = 2 / max(error, LEAST_ERROR)
        slope = _positive_mean(
            self._slope + spread * start @ duals, spread - spread**2 * start @ inverse @ start
        )
        return Correction(
            gain=scale * slope,
            offset=self._offset,
            variances=scale * variances[:-1] / self._sizes,
            duals=duals - duals.sum() * self._balance,
            held_out=scale * (self._signs - errors - FREE_INTERCEPT * duals.sum()),
            parts=scale * variances[:-1, None] * (self._grams @ duals.astype(self._grams.dtype)),
        )


def _invert(matrix: Floats) -> tuple[Floats, float]:
    """The inverse of a covariance matrix, and the logarithm of its determinant."""
    root, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("the trials' covariance is not positive definite")
    lower = lapack.dpotri(root, lower=True)[0]
    return lower + np.tril(lower, -1).T, 2 * np.log(root.diagonal()).sum()


def _positive_mean(mean: float, variance: float) -> float:
    """The mean of a normal distribution that is cut off below 0."""
    deviation = np.sqrt(max(variance, 1e-12))
    return float(mean + deviation * np.sqrt(2 / np.pi) / erfcx(-mean / deviation / np.sqrt(2)))
