"""What the signal path made of some recordings, kept so that no fold or pair filters and mends them again."""

import functools
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from bci_stream.calibration.judged import Judged
from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats
from bci_stream.engine.feed import source_slices
from bci_stream.engine.frontend import Frontend, Stretch
from bci_stream.engine.mending import Mending
from bci_stream.recordings.spool import NoRoom, Spool, SpooledArray
from bci_stream.sources.recording import Recording

MOST_TAPES = 3

_Key = tuple[Recording, int, int, int]  # the number of clock resets before a stretch, its start and its stop


class Tapes:
    """A cache of filtered and mended signal, with one *tape* for each of the last few ways of filtering.

    A copy in another process starts empty.
    """

    def __init__(self) -> None:
        self.judged = Judged()
        self._tape = functools.lru_cache(MOST_TAPES)(lambda *_: _Tape())

    def __reduce__(self) -> tuple[Any, ...]:
        return Tapes, ()

    def play(self, recording: Recording, signal: Signal, mending: Mending) -> Iterator[tuple[Frontend, bool]]:
        """The same as `through_frontend`, but it filters only if a stretch is read that is not on tape."""
        tape = self._tape(signal.channels, signal.rate, signal.bands, signal.order, mending)
        plain = signal.changed(reference="none", cleaning=None)
        real, resets = _Real(recording, mending, self.judged.play(recording, plain, mending)), -1
        for _, stamps, is_new in source_slices(recording):
            if is_new:
                taped = _Taped(signal, real, tape, resets := resets + 1)
            taped.skip(stamps)
            yield taped, is_new


class _Tape:
    """Stretches by their place. One for which there is no room is not kept."""

    def __init__(self) -> None:
        self._spool = Spool()
        self._index: dict[_Key, tuple[SpooledArray, tuple[Any, ...]]] = {}

    def get(self, key: _Key) -> Stretch | None:
        if key not in self._index:
            return None
        values, rest = self._index[key]
        return Stretch(values.read(), *rest)

    def put(self, key: _Key, stretch: Stretch) -> Stretch:
        """Keep a stretch, and return it as `get` would."""
        values = np.ascontiguousarray(stretch.signal, np.float32)
        with suppress(NoRoom):
            self._index[key] = self._spool.keep(values), stretch[1:]
        return stretch._replace(signal=values)


class _Real:
    """The signal path itself, which does no work until it is read, and then catches up."""

    def __init__(
        self, recording: Recording, mending: Mending, slices: Iterator[tuple[Frontend, bool]]
    ) -> None:
        self.recording, self.mending, self.owed = recording, mending, 0  # the slices that it is behind
        self._slices = slices

    def read(self, start: int, stop: int) -> Stretch:
        for _ in range(self.owed):
            self._frontend, _ = next(self._slices)
        self.owed = 0
        return self._frontend.read(start, stop)


class _Taped(Frontend):
    """A frontend that follows only the stamps, and takes its signal from the tape."""

    def __init__(self, signal: Signal, real: _Real, tape: _Tape, resets: int) -> None:
        super().__init__(signal, real.recording.channels, real.recording.rate, real.mending)
        self._real, self._tape, self._resets = real, tape, resets

    def skip(self, stamps: Floats) -> None:
        self.timeline.write(stamps)
        self.filtered.count = -(-self.timeline.count * self.resampler.up // self.resampler.down)
        self._real.owed += 1

    def read(self, start: int, stop: int) -> Stretch:
        key = self._real.recording, self._resets, start, stop
        stretch = self._tape.get(key) or self._tape.put(key, self._real.read(start, stop))
        return stretch._replace(signal=self._mixed(stretch.signal))
