"""Artefact removal by independent components (Varsehi & Firoozabadi 2021, §2.2.4-2.2.5).

The paper decomposes trials as they come, the scored ones included. Here one decomposition is fitted to the
calibration trials and becomes a fixed matrix, which cleans a live signal a sample at a time.
"""

import math
from collections.abc import Callable

import numpy as np

from bci_stream.calibration.methods.csp import POWER_TOLERANCE
from bci_stream.decoding.features.base import levelled, strongest_first
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.errors import InputError

FEWEST_COMPONENTS = 3
MOST_COMPONENTS = 64  # beyond these the weak directions pass untouched
MOST_SAMPLES = 20_000
CONVERGED = 1e-6  # the squared change of the weights in a pass


def cleaning_matrix(trials: Floats, method: str) -> Floats:
    """The (channels, channels) projection that removes the artefacts in (trials, channels, samples).

    At most half the components are removed, the strongest first.
    """
    centred = trials - trials.mean(axis=-1, keepdims=True, dtype=np.float64)
    samples = np.concatenate(list(levelled(centred)), axis=1)
    samples = samples[:, :: math.ceil(samples.shape[1] / MOST_SAMPLES)]
    mixing, unmixing = _decompose(samples)
    sources = np.linalg.norm(mixing, axis=0)[:, None] * (unmixing @ samples)  # as strong as on the scalp
    artefacts = CLEANERS[method](sources)[: len(sources) // 2]
    return np.eye(len(samples)) - mixing[:, artefacts] @ unmixing[artefacts]


def _decompose(samples: Floats) -> tuple[Floats, Floats]:
    """Infomax ICA: the (channels, components) mixing and the (components, channels) unmixing."""
    from mne import use_log_level
    from mne.preprocessing import infomax

    powers, axes = np.linalg.eigh(samples @ samples.T / samples.shape[1])
    rank = min(int((powers > POWER_TOLERANCE * powers[-1]).sum()), MOST_COMPONENTS)
    if rank < FEWEST_COMPONENTS:
        raise InputError(
            f"ICA cleaning needs {FEWEST_COMPONENTS} independent channels, and there are {rank} after the "
            "reference. Use more channels, or set clean=none."
        )
    whitener = (axes[:, -rank:] / np.sqrt(powers[-rank:])).T
    whitener *= np.sign(whitener[np.arange(rank), np.abs(whitener).argmax(axis=1)])[:, None]
    with use_log_level("error"):  # MNE logs to stdout
        rotation = infomax((whitener @ samples).T, extended=False, w_change=CONVERGED, random_state=0)
    unmixing = rotation @ whitener
    return np.linalg.pinv(unmixing), unmixing


def _maxar(sources: Floats) -> Ints:
    """The two most powerful components."""
    return strongest_first(sources.var(axis=1))[:2]


def _kmar(sources: Floats) -> Ints:
    """The components that 2-means puts with the most powerful one, by variance, skewness and IQR.

    The three are standardised, and skewness counts by size, as a component's unit and sign are arbitrary.
    """
    from scipy.stats import iqr, skew
    from sklearn.cluster import KMeans
    from sklearn.preprocessing import scale

    traits = np.column_stack([sources.var(axis=1), np.abs(skew(sources, axis=1)), iqr(sources, axis=1)])
    cluster = KMeans(2, n_init=10, random_state=0).fit_predict(scale(traits))
    order = strongest_first(traits[:, 0])
    return order[cluster[order] == cluster[order[0]]]


CLEANERS: dict[str, Callable[[Floats], Ints]] = {"kmar": _kmar, "maxar": _maxar}
