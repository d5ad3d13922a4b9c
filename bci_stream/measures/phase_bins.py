"""Measures that sort Hilbert phases into B bins (Bakhshayesh et al. 2019, §2.3.2-3).

pcv-wrapped         1 - H / log B, with H the Shannon entropy of the phase differences, wrapped to ±π
pcv-unwrapped       the same, unwrapped; the bins span the differences, and at least one turn
conditional-phase   the mean, over the bins of y's phase, of |mean(exp(i φx))|

B = exp(0.626 + 0.4 log(N - 1)) for N samples, taken to the nearest odd number so that no edge lies at 0.
"""

import numpy as np
from scipy.special import entr

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.measures.measure import Plain
from bci_stream.measures.transforms import hilbert_phase

TURN = 2 * np.pi
SHORTEST = 4


def _binned(values: Floats, extent: float) -> tuple[Ints, int]:
    """Each value's bin within ±extent / 2, and the number of bins."""
    bins = 2 * int(np.exp(0.626 + 0.4 * np.log(len(values) - 1)) / 2) + 1
    return ((values / extent + 0.5) * bins).astype(int).clip(0, bins - 1), bins


def _concentration(values: Floats, extent: float) -> float:
    indices, bins = _binned(values, extent)
    return 1 - entr(np.bincount(indices) / len(values)).sum() / np.log(bins)


def _wrapped(x: Floats, y: Floats, rate: float) -> float:
    return _concentration((x - y + np.pi) % TURN - np.pi, TURN)


def _unwrapped(x: Floats, y: Floats, rate: float) -> float:
    drift = np.unwrap(x) - np.unwrap(y)
    return _concentration(drift - (drift.min() + drift.max()) / 2, max(np.ptp(drift), TURN))


def _conditional(x: Floats, y: Floats, rate: float) -> float:
    indices, _ = _binned(y, TURN)
    counts, lengths = (
        np.bincount(indices),
        np.hypot(np.bincount(indices, np.cos(x)), np.bincount(indices, np.sin(x))),
    )
    return float(np.mean(lengths[counts > 0] / counts[counts > 0]))


PCV_WRAPPED = Plain(_wrapped, prepare=hilbert_phase, shortest=SHORTEST)
PCV_UNWRAPPED = Plain(_unwrapped, prepare=hilbert_phase, shortest=SHORTEST)
CONDITIONAL_PHASE = Plain(_conditional, prepare=hilbert_phase, shortest=SHORTEST, symmetric=False)
