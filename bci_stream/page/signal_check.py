"""Today's signal beside that of a person's last sitting."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.lsl.acquisition import Source
from bci_stream.page.sitting import Sitting
from bci_stream.page.tap import Tap
from bci_stream.recordings.read import read_recording
from bci_stream.sources import montage

BAND = (8.0, 30.0)  # the rhythms that are decoded
SECONDS = 8  # of today's signal
MOST_SECONDS = 120  # of the last recording, spread over its length
CHANGED_RATIO = 2.5  # of a channel's amplitude, after the change that all channels share
SWAP_GAIN = 0.4  # the most of the mismatch that may remain after exchanging two channels
SWAP_MISMATCH = 0.12  # the least root-mean-square mismatch of their correlations before it
MOST_SWAP_CHANNELS = 32


class Signature(NamedTuple):
    """How a signal's channels usually vary together, in `BAND`."""

    names: tuple[str, ...]
    covariance: Floats  # (channels, channels)


def signature(samples: NDArray[Any], rate: float, names: Sequence[str]) -> Signature:
    """The median covariance of the seconds in (samples, channels), which a blink or a pop does not move."""
    size, picks = round(rate), [index for index, name in enumerate(names) if name and montage.is_eeg(name)]
    count = len(samples) // size
    starts = np.linspace(0, count - 1, min(count, MOST_SECONDS)).astype(int) * size
    seconds = np.array([samples[start : start + size, picks] for start in starts], np.float64)
    seconds = np.where(np.abs(seconds) < 1e15, seconds, 0.0)
    spectra = np.fft.rfft((seconds - seconds[:, :1]) * np.hanning(size)[:, None], axis=1) / size
    frequencies = np.fft.rfftfreq(size, 1 / rate)
    band = spectra[:, (BAND[0] <= frequencies) & (frequencies <= BAND[1])]
    return Signature(tuple(names[pick] for pick in picks), np.median((band.conj().mT @ band).real, axis=0))


def differences(last: Signature, today: Signature) -> list[dict[str, Any]]:
    """What has changed, each as a `kind` and its `channels`. Nothing here depends on either day's unit."""
    shared = [name for name in last.names if name in today.names]
    before, now = (
        each.covariance[np.ix_(*[list(map(each.names.index, shared))] * 2)] for each in (last, today)
    )
    worked, works = np.diag(before) > 0, np.diag(now) > 0
    both = worked & works
    ratios = np.ones(len(shared))
    if both.any():
        ratios[both] = np.sqrt(np.diag(now)[both] / np.diag(before)[both])
        ratios[both] /= np.median(ratios[both])
    names = np.array(shared, object)
    louder, quieter = ratios > CHANGED_RATIO, (ratios < 1 / CHANGED_RATIO) | (worked & ~works)
    alike = np.flatnonzero(both & ~louder & ~quieter)
    found = {
        "missing": [name for name in last.names if name not in shared],
        "louder": list(names[louder]),
        "quieter": list(names[quieter]),
        "swapped": list(names[alike[_swapped(*(each[np.ix_(alike, alike)] for each in (before, now)))]]),
    }
    return [{"kind": kind, "channels": channels} for kind, channels in found.items() if channels]


def _swapped(before: Floats, now: Floats) -> list[int]:
    """Two channels whose correlations with the others would match much better if they changed places."""
    if not 6 <= (count := len(before)) <= MOST_SWAP_CHANNELS:
        return []
    before, now = map(_correlations, (before, now))
    best, swapped = 0.0, []
    for first, second in combinations(range(count), 2):
        others = np.setdiff1d(np.arange(count), (first, second))
        then, rows = before[[first, second]][:, others], now[[first, second]][:, others]
        as_named, exchanged = (np.sqrt(np.mean((then - each) ** 2)) for each in (rows, rows[::-1]))
        if as_named > SWAP_MISMATCH and exchanged < SWAP_GAIN * as_named and as_named - exchanged > best:
            best, swapped = as_named - exchanged, [first, second]
    return swapped


def _correlations(covariance: Floats) -> Floats:
    """Between channels against their average, so that the reference electrode does not matter."""
    centring = np.eye(len(covariance)) - 1 / len(covariance)
    covariance = centring @ covariance @ centring
    spread = np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
    return covariance / spread / spread[:, None]


@lru_cache(maxsize=4)
def _recorded(file: Path) -> Signature | None:
    try:
        recording = read_recording(file)
    except InputError:
        return None
    if len(recording.samples) < recording.rate:
        return None
    names = ["" if name in recording.left_out else name for name in montage.name_channels(recording.channels)]
    return signature(recording.samples, recording.rate, names)


class SignalCheck(Tap):
    """Compares each `SECONDS` of a source with the last recording of a sitting."""

    def __init__(self, source: Source, names: Sequence[str], last: Sitting) -> None:
        super().__init__(source)
        self._names, self._last = names, last

    def read(self) -> dict[str, Any] | None:
        """A message, when one is due. Its `differences` are None if no recording of the sitting opens."""
        if self.queued < SECONDS * self.source.rate:
            return None
        samples = np.concatenate([samples for samples, _ in self.take()])
        last = next(filter(None, map(_recorded, reversed(self._last.recordings))), None)
        today = signature(samples, self.source.rate, self._names)
        return {"type": "check", "differences": last and differences(last, today)}
