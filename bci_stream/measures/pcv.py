"""Phase coherence value as in Olcay's thesis, §2.4.2.4: 1 - H / log(N rate).

H is the Vasicek entropy of the N Hilbert phase differences. The thesis does not say whether they are wrapped;
here they are, to ±π. H is a differential entropy, so tight locking takes the value above 1.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bci_stream.dsp.arrays import Floats
from bci_stream.measures.entropy import entropy_at, slide_entropy
from bci_stream.measures.measure import Tuned
from bci_stream.measures.spans import Grid
from bci_stream.measures.transforms import hilbert_phase

TURN = np.float32(2 * np.pi)


def _phases(signals: Floats, rate: float) -> Floats:
    return hilbert_phase(signals, rate).astype(np.float32)


def _add_map(x: Floats, y: Floats, max_lag: int, window: int, rate: float, total: Floats) -> None:
    (trials, samples), (lags, starts) = x.shape, total.shape
    size = starts + window - 1
    later = np.zeros((trials, samples + 2 * max_lag), np.float32)
    later[:, max_lag : max_lag + samples] = y
    differences = x[:, None, :size] - sliding_window_view(later, size, axis=-1)[:, :lags]
    differences -= TURN * np.rint(differences / TURN)
    low, high = Grid(max_lag, window, starts).overlaps(samples)
    entropies = np.zeros((trials, lags, starts), np.float32)
    if starts > 1:
        slide_entropy(differences.reshape(-1, size), window, entropies.reshape(-1, starts))
    row, start = np.nonzero((high > low) & ((high - low < window) | (starts == 1)))
    spans = np.column_stack([row, low[row, start], (high - low)[row, start]])
    entropies[:, row, start] = entropy_at(differences, spans)
    total += trials - entropies.sum(axis=0) / np.log(np.maximum(high - low, 2) * rate)


PCV = Tuned(_add_map, prepare=_phases, bounds=(0, np.inf), shortest=4)
