"""Channel selection by Granger causality or correlation (Varsehi & Firoozabadi 2021, §2.3)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bci_stream.decoding.covariance import sample_covariance
from bci_stream.decoding.features.base import POWER_FLOOR, levelled
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.progress import Progress, quietly

ORDERS = range(3, 26)
SAMPLES_PER_COEFFICIENT = 2
RIDGE = 1e-4  # of the mean power
TIE_BREAK = 1e-9  # links below the noise keep this share, lest the channels' order decide among them


def select_channels(trials: Floats, method: str, keep: int, progress: Progress = quietly) -> Ints:
    """The `keep` channels most often among a trial's `keep` best, from (trials, channels, samples).

    `gccs` rates a channel by its mean Granger causality on the others, `ccs` by its mean correlation with
    them. Neither looks at the classes. Tied votes go to the higher mean rating.
    """
    noise = np.random.default_rng(0)
    ratings = np.empty(trials.shape[:2])
    progress("Selecting channels", 0.0)
    for index, trial in enumerate(trials):
        scaled = levelled((trial - trial.mean(axis=1, keepdims=True, dtype=np.float64))[None])[0]
        links = causality_above_noise(scaled, noise) if method == "gccs" else _correlations(scaled)
        ratings[index] = links.mean(axis=1)
        progress("Selecting channels", (index + 1) / len(trials))
    best = np.argsort(-ratings, axis=1, kind="stable")[:, :keep]
    votes = np.bincount(best.ravel(), minlength=trials.shape[1])
    return np.sort(np.lexsort([-ratings.mean(axis=0), -votes])[:keep])


def causality_above_noise(trial: Floats, noise: np.random.Generator) -> Floats:
    """(causes, effects): Granger causality less that of an added channel of white noise (Algorithm 2)."""
    padded = np.vstack([trial, noise.normal(0, trial.std() or 1, trial.shape[1])])
    causality = granger_causality(padded, _best_order(padded))
    return np.maximum(causality - causality[-1], TIE_BREAK * causality)[:-1, :-1]


def granger_causality(trial: Floats, order: int, ridge: float = RIDGE) -> Floats:
    """(causes, effects): log of an effect's prediction error without the cause's past over that with it.

    One multivariate fit to (channels, samples) gives every reduced model: dropping the coefficients b of a
    cause adds b' P⁻¹ b to the squared error, P being their block of the inverse Gram matrix. The ridge keeps
    this defined where a reference makes channels redundant, or there are more coefficients than samples.
    """
    inverse, coefficients, errors = _autoregression(trial, order, ridge)
    channels = np.arange(len(trial))
    blocks = inverse.reshape(len(trial), order, len(trial), order)[channels, :, channels]
    dropped = coefficients.reshape(len(trial), order, len(trial))
    causality = np.log1p((dropped * np.linalg.solve(blocks, dropped)).sum(axis=1) / errors)
    np.fill_diagonal(causality, 0)
    return causality


def _autoregression(trial: Floats, order: int, ridge: float) -> tuple[Floats, Floats, Floats]:
    """The inverse Gram matrix, the (channels * order, channels) coefficients and each squared error."""
    past = sliding_window_view(trial[:, :-1], order, axis=1).swapaxes(1, 2).reshape(len(trial) * order, -1)
    present = trial[:, order:]
    gram, cross = past @ past.T, past @ present.T
    inverse = np.linalg.inv(gram + ridge * np.trace(gram) / len(gram) * np.eye(len(gram)))
    coefficients = inverse @ cross
    errors = (present**2).sum(axis=1) - (coefficients * cross).sum(axis=0)
    return inverse, coefficients, np.maximum(errors, POWER_FLOOR)


def _best_order(trial: Floats) -> int:
    """The order of least log(E) + P log(M) / M (eq. 14), among those the trial is long enough to fit."""
    channels, samples = trial.shape
    orders = [p for p in ORDERS if samples - p >= SAMPLES_PER_COEFFICIENT * channels * p]

    def criterion(order: int) -> float:
        error = _autoregression(trial, order, RIDGE)[2].mean() / (samples - order)
        return float(np.log(error) + order * np.log(samples) / samples)

    return min(orders, key=criterion, default=ORDERS[0])


def _correlations(trial: Floats) -> Floats:
    covariance = sample_covariance(trial)
    deviations = np.sqrt(np.diag(covariance) + POWER_FLOOR)
    return covariance / np.outer(deviations, deviations)
