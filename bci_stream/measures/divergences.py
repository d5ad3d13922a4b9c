"""How alike two spectrograms are, each scaled to a distribution P or Q (Bakhshayesh et al. 2019, §2.4.5-9).

kullback-leibler    exp(-K), K = Σ (P - Q) log(P / Q) / 2
renyi               exp(-D), D = -2 log Σ √(P Q), the divergence of order 1/2
jensen-shannon      1 - J / log 2, J = H((P + Q) / 2) - (H(P) + H(Q)) / 2
jensen-renyi        exp(-J), J = (R(P) + R(Q)) / 2 - R(√(P Q)), with R Rényi's entropy of order 1/2
time-frequency-mi   (H(P) + H(Q)) / 2I, I = Σ C log(C / (P Q)), with C = √(P Q) scaled to sum 1

The paper turns divergences into similarities without saying how; these forms give 1 for equal spectrograms.
Its normalised I rises as spectrograms part, so `time-frequency-mi` is the reciprocal. None sees phase.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import entr

from bci_stream.dsp.arrays import Floats
from bci_stream.measures.measure import Plain
from bci_stream.measures.transforms import SHORTEST_SPECTRUM, spectrogram

LEAST_POWER = 1e-12  # at variance 1: an empty cell must not make a divergence infinite


def _distribution(signal: Floats, rate: float) -> Floats:
    power = np.abs(spectrogram(signal, rate)).ravel() ** 2 + LEAST_POWER
    return power / power.sum()


def _kullback_leibler(p: Floats, q: Floats) -> float:
    return float(np.exp(-(p - q) @ np.log(p / q) / 2))


def _renyi(p: Floats, q: Floats) -> float:
    return np.sqrt(p * q).sum() ** 2


def _jensen_shannon(p: Floats, q: Floats) -> float:
    return 1 - (entr((p + q) / 2) - (entr(p) + entr(q)) / 2).sum() / np.log(2)


def _jensen_renyi(p: Floats, q: Floats) -> float:
    return ((p * q) ** 0.25).sum() ** 2 / (np.sqrt(p).sum() * np.sqrt(q).sum())


def _information(p: Floats, q: Floats) -> float:
    cross = np.sqrt(p * q) / np.sqrt(p * q).sum()
    return (entr(p) + entr(q)).sum() / (2 * cross @ np.log(cross / (p * q)))


def _measure(compare: Callable[[Floats, Floats], float], highest: float = 1.0) -> Plain:
    return Plain(
        lambda x, y, rate: compare(_distribution(x, rate), _distribution(y, rate)),
        bounds=(0, highest),
        shortest=SHORTEST_SPECTRUM,
    )


KULLBACK_LEIBLER = _measure(_kullback_leibler)
RENYI = _measure(_renyi)
JENSEN_SHANNON = _measure(_jensen_shannon)
JENSEN_RENYI = _measure(_jensen_renyi)
TIME_FREQUENCY_MI = _measure(_information, highest=np.inf)
