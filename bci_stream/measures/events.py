"""Measures built on the times of peaks, troughs and zero crossings (Bakhshayesh et al. 2019, §2.2, §2.3).

event-synchronisation   the events of one kind that coincide, over √(Ex Ey), averaged over the four kinds
event-plv               |mean(exp(i (φx - φy)))|, where the phase φ rises evenly by 2π from peak to peak

The paper leaves the tolerance open; here events coincide within an eighth of their mean interval. Its count
skips simultaneous events, which would give a signal 0 against itself; here they count.
"""

import numpy as np

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.measures.measure import Plain

TOLERANCE = 1 / 8


def _peaks(x: Floats) -> Ints:
    return np.flatnonzero((x[1:-1] > x[:-2]) & (x[1:-1] >= x[2:])) + 1


def _events(signal: Floats) -> list[Ints]:
    """Peaks, troughs, and upward and downward crossings of the mean."""
    crossings = np.diff(np.sign(signal - signal.mean()).clip(0))
    return [_peaks(signal), _peaks(-signal), np.flatnonzero(crossings > 0), np.flatnonzero(crossings < 0)]


def _coinciding(first: Ints, second: Ints, samples: int) -> float:
    events = np.sqrt(len(first) * len(second))
    if events == 0:
        return 0.0
    reach = int(TOLERANCE * samples / events)
    return (second.searchsorted(first + reach, "right") - second.searchsorted(first - reach)).sum() / events


def _synchronisation(x: Floats, y: Floats, rate: float) -> float:
    return float(np.mean([_coinciding(*kind, len(x)) for kind in zip(_events(x), _events(y), strict=True)]))


def _phase(signal: Floats) -> Floats:
    """The first and last cycles' pace holds out to the ends. With fewer than two peaks there is no phase."""
    peaks, times = _peaks(signal), np.arange(len(signal))
    if len(peaks) < 2:
        return np.zeros(len(signal))
    cycle = (peaks.searchsorted(times) - 1).clip(0, len(peaks) - 2)
    return 2 * np.pi * (cycle + (times - peaks[cycle]) / np.diff(peaks)[cycle])


def _phases(signals: Floats, rate: float) -> Floats:
    return np.apply_along_axis(_phase, -1, signals)


def _locking(x: Floats, y: Floats, rate: float) -> float:
    return np.abs(np.exp(1j * (x - y)).mean())


EVENT_SYNCHRONISATION = Plain(_synchronisation, shortest=3)
EVENT_PLV = Plain(_locking, prepare=_phases)
