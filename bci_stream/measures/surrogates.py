"""Significance against IAAFT surrogates (Bakhshayesh et al. 2019, §3.3).

A surrogate has a signal's own spectrum and nearly its values, but random phases. Each channel gets its own,
so whatever synchrony is measured between surrogates is chance. Make surrogates of long stretches and cut them
up afterwards: the jump from a short stretch's end to its start spreads over its surrogate as noise.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from bci_stream.dsp.arrays import Bools, Floats
from bci_stream.errors import InputError
from bci_stream.measures.spans import as_trials, require_finite
from bci_stream.measures.threads import for_each
from bci_stream.measures.transforms import unit

ONE_IN = 20  # the 5% level
FEWEST_SURROGATES = ONE_IN - 1
ROUNDS = 10
CLOSE_ENOUGH = 0.02  # the RMS by which the values miss, as a share of the signal's deviation


def iaaft(trials: ArrayLike, rng: np.random.Generator) -> Floats:
    """One surrogate of each signal in (trials, channels, samples).

    From a shuffle, each round imposes the amplitude spectrum and then, rank for rank, the values. The
    spectrum has the last word: the values' step adds broadband noise, which a band-passed signal lacks.
    """
    trials = as_trials(trials)
    require_finite(trials)
    surrogates = rng.permuted(trials, axis=-1)

    def refine(trial: int) -> None:
        values, amplitudes = np.sort(trials[trial]), np.abs(fft.rfft(trials[trial]))
        tolerance = CLOSE_ENOUGH * values.std(axis=-1)
        for _ in range(ROUNDS):
            shaped = fft.irfft(amplitudes * unit(fft.rfft(surrogates[trial])), trials.shape[-1])
            np.put_along_axis(surrogates[trial], shaped.argsort(), values, axis=-1)
            if ((surrogates[trial] - shaped).std(axis=-1) <= tolerance).all():
                break
        surrogates[trial] = shaped

    for_each(len(trials), refine)
    return surrogates


class Significance(NamedTuple):
    """Measured values beside chance. All three have one shape."""

    values: Floats
    thresholds: Floats  # chance exceeds these one time in 20 or less: of 100 surrogates, the fifth largest
    p_values: Floats  # the share, among the value and its surrogates, that reach the value

    @property
    def significant(self) -> Bools:
        return self.values > self.thresholds


def significance(values: ArrayLike, by_chance: ArrayLike) -> Significance:
    """Rank `values` among `by_chance`, (surrogates, *values.shape): the measurement on each surrogate."""
    values, by_chance = np.asarray(values), np.sort(by_chance, axis=0)
    require_surrogates(len(by_chance))
    ranks = len(by_chance) + 1
    return Significance(
        values, by_chance[-(ranks // ONE_IN)], (1 + (by_chance >= values).sum(axis=0)) / ranks
    )


def require_surrogates(count: int) -> None:
    if count < FEWEST_SURROGATES:
        raise InputError(
            f"{count} surrogates cannot show significance at 5%; use {FEWEST_SURROGATES} or more."
        )
