"""Keeps dead samples out of the filters, and remembers where they were. Nothing here depends on the unit."""

import math
from collections.abc import Sequence

import numpy as np

from bci_stream.dsp.arrays import Bools, Floats, Ints
from bci_stream.dsp.faults import Fault
from bci_stream.dsp.kernels import kernel
from bci_stream.dsp.ring import Ring

FLAT_SECONDS = 0.25  # an OpenBCI board repeats a sample for up to 0.11 s when it loses packets
CLIPPED_SHARE = 0.2  # of a second's samples at the channel's highest or lowest value
FEWEST_ZEROS = 4  # so many channels are all exactly 0 only when a driver fills in for a lost packet
RAW_SECONDS = 4
_LARGEST = 1e15
_INVALID, _FLAT = int(Fault.INVALID), int(Fault.FLAT)


@kernel
def _hold(raw: Floats, state: Floats, flat: int, out: Floats, faults: Ints) -> None:
    """Remove each channel's offset and hold it through dead stretches, so that it resumes with no step."""
    last, held, offset, repeats, broken = state[0], state[1], state[2], state[3], state[4]
    count, channels = raw.shape
    for n in range(count):
        zeros = 0
        while zeros < channels and raw[n, zeros] == 0:
            zeros += 1
        for c in range(channels):
            value = raw[n, c]
            repeats[c] = repeats[c] + 1 if value == last[c] else 0
            if repeats[c] >= flat:
                faults[n, c], broken[c] = _FLAT, 1
            elif not abs(value) < _LARGEST or zeros == channels >= FEWEST_ZEROS:
                faults[n, c], broken[c] = _INVALID, 1
            else:
                if broken[c]:
                    offset[c], broken[c] = value - held[c], 0
                held[c] = value - offset[c]
            last[c], out[n, c] = value, held[c]


class Guard:
    """Picks channels from raw samples and makes them safe to filter. A pick of None is an absent channel."""

    def __init__(self, picks: Sequence[int | None], rate: float, capacity: int) -> None:
        self.absent = np.array([pick is None for pick in picks])
        self._picks, self._lacks_any = np.array([pick or 0 for pick in picks]), None in picks
        self._flat = round(FLAT_SECONDS * rate)
        self._state = np.zeros((5, len(picks)))
        self._state[0], self._state[4] = np.nan, 1
        self._raw = Ring(math.ceil(RAW_SECONDS * rate), (len(picks),))
        self._faults = Ring(capacity, (len(picks),), np.int8)

    def __call__(self, samples: Floats) -> Floats:
        """(samples, source channels) to (samples, picked channels)."""
        raw = samples.take(self._picks, axis=1)
        if self._lacks_any:
            raw[:, self.absent] = 0
        held, faults = np.empty(raw.shape), np.zeros(raw.shape, np.int8)
        _hold(raw, self._state, self._flat, held, faults)
        self._raw.write(raw)
        self._faults.write(faults)
        return held

    @property
    def count(self) -> int:
        return self._faults.count

    def note(self, faults: Ints) -> None:
        """Take the next samples' `faults` from another guard."""
        self._faults.write(faults)

    def faults(self, start: int, stop: int) -> Ints:
        """(samples, channels): 0, or why the sample was held."""
        return self._faults.read(max(start, self._faults.oldest), stop)

    def railed(self, start: int, stop: int) -> Bools:
        """Which channels clipped in about a second of the latest samples, or were stuck at a rail."""
        raw = self._raw.read(start, stop)
        rows = np.ascontiguousarray(raw.T)  # NumPy reduces along rows far more quickly
        low, high = rows.min(axis=1), rows.max(axis=1)
        at_ends = (rows == low[:, None]) | (rows == high[:, None])
        if np.count_nonzero(at_ends) <= CLIPPED_SHARE * len(raw):
            return np.zeros(len(rows), bool)
        clipped = at_ends.sum(axis=1) > CLIPPED_SHARE * len(raw)
        faults = self.faults(start, stop)
        if (stuck := clipped & faults.any(axis=0)).any():
            # A stuck channel is at a rail if no working one reaches further from zero.
            working = np.fmax(-low, high)[~clipped & ~faults.any(axis=0)]
            furthest = working.max() if len(working) else np.inf
            clipped[stuck] = ((faults[-1] == _FLAT) & (np.abs(raw[-1]) >= furthest))[stuck]
        return clipped
