"""Keeps bad samples out of the filters, and remembers where they were. Nothing here depends on the unit."""

import numpy as np

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.dsp.filters import FilterBank
from bci_stream.dsp.kernels import compiled
from bci_stream.dsp.ring import Ring

FAULTS = ("", "is flat or railed", "has no valid samples (NaN)", "has a large artefact")
_FLAT, _INVALID, _ARTEFACT = 1, 2, 3
FLAT_SECONDS = 0.25  # an OpenBCI board repeats a sample for up to 0.11 s when it loses packets
ARTEFACT_BAND = (8.0, 30.0)
ARTEFACT_RATIO = 100.0  # a peak this many times the typical channel's RMS
TYPICAL_SECONDS = 31
_LARGEST = 1e15


@compiled()
def _mend(samples: Floats, picks: Ints, state: Floats, flat: int, faults: Ints) -> Floats:
    """Remove each channel's offset and hold it through bad stretches, so that it resumes with no step."""
    last, held, offset, repeats = state[0], state[1], state[2], state[3]
    out = np.empty((len(samples), len(picks)))
    for n in range(len(samples)):
        for c, pick in enumerate(picks):
            value = samples[n, pick]
            if not abs(value) < _LARGEST:
                faults[n, c], repeats[c] = _INVALID, flat
            elif value == last[c]:
                repeats[c] += 1
                faults[n, c] = _FLAT * (repeats[c] >= flat)
            else:
                if repeats[c] >= flat:
                    offset[c] = value - held[c]
                held[c], repeats[c] = value - offset[c], 0
            last[c] = value
            out[n, c] = held[c]
    return out


@compiled()
def _watch(
    band: Floats, faults: Ints, count: int, second: int, power: Floats, levels: Floats, latest: Ints
) -> Ints:
    """Add artefacts to `faults`, and return one code a sample: 0, or 4 * channel + fault.

    `levels` holds the median channel's RMS in each of the last seconds, and ends with their median.
    """
    codes = np.zeros(len(band), np.int32)
    for n in range(len(band)):
        for c in range(band.shape[2]):
            value = band[n, 0, c]
            power[c] += value * value * (faults[n, c] == 0)
            fault = faults[n, c] or _ARTEFACT * (abs(value) > ARTEFACT_RATIO * levels[-1])
            if fault:
                latest[0, c], latest[1, c] = count + n, fault
                if not codes[n] or fault != _ARTEFACT:
                    codes[n] = 4 * c + fault
        if (count + n + 1) % second == 0:
            level = _median(power)
            if level < np.inf:
                levels[(count + n) // second % TYPICAL_SECONDS] = np.sqrt(level / second)
                levels[-1] = _median(levels[:-1])
            power[:] = 0
    return codes


@compiled()
def _median(values: Floats) -> float:
    """The lower median of the positive values; infinite if there are none. Compiles faster than NumPy's."""
    best = np.inf
    for value in values:
        if 0 < value < best:
            balance = 0
            for other in values:
                if other > 0:
                    balance += 1 if other <= value else -1
            if balance >= 0:
                best = value
    return best


class Guard:
    """Picks channels from raw samples and makes them safe to filter."""

    def __init__(self, picks: list[int], rate: float, capacity: int) -> None:
        self._picks = np.array(picks, np.int64)
        self._flat, self._second = round(FLAT_SECONDS * rate), round(rate)
        self._state = np.zeros((4, len(picks)))
        self._state[0], self._state[3] = np.nan, self._flat
        self._band = FilterBank([ARTEFACT_BAND], rate, 2, np.eye(len(picks)))
        self._power = np.zeros(len(picks))
        self._levels = np.append(np.zeros(TYPICAL_SECONDS), np.inf)
        self._latest = np.zeros((2, len(picks)), np.int64)  # each channel's last fault: when, and which
        self._codes = Ring(capacity, dtype=np.int32)

    def __call__(self, samples: Floats) -> Floats:
        """(samples, source channels) to (samples, picked channels)."""
        faults = np.zeros((len(samples), len(self._picks)), np.int8)
        mended = _mend(samples, self._picks, self._state, self._flat, faults)
        band, count = self._band(mended), self._codes.count
        self._codes.write(_watch(band, faults, count, self._second, self._power, self._levels, self._latest))
        return mended

    def fault(self, start: int, stop: int) -> tuple[int, str] | None:
        """A channel that was bad between these samples, and what was wrong with it."""
        codes = self._codes.read(max(start, self._codes.oldest), stop)
        if not codes.any():
            return None
        codes = codes[codes > 0]
        channel, fault = divmod(int(codes[np.argmin(codes % 4)]), 4)  # a rail explains its own artefact
        return channel, FAULTS[fault]

    def recent_faults(self) -> dict[int, str]:
        """What was wrong with each channel in the last second."""
        when, which = self._latest
        recent = np.flatnonzero((which > 0) & (when >= self._codes.count - self._second))
        return {int(channel): FAULTS[which[channel]] for channel in recent}
