"""Samples and stamps that come a block at a time, so that a long file need not fit in memory.

Once either has been asked for whole, that array is kept and answers every later read. So what a caller
writes into it counts.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.progress import logged

BLOCK_VALUES = 2**20  # read at a time, which is 8 MB
SHORT_VALUES = 2**21  # a file with no more is read whole at once
_PLACES = 25  # at which a long file is probed

Fetch = Callable[[int, int, Ints], Floats]  # from a start, a stop and columns to (rows, columns)


class Lazy:
    """An array whose rows are fetched when a slice of them is asked for."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self._whole: Floats | None = None

    @classmethod
    def of(cls, given: Any) -> Self:
        """An array that is in memory, which is not copied."""
        if isinstance(given, cls):
            return given
        lazy = cls.__new__(cls)
        lazy.shape, lazy._whole = np.shape(given), given
        return lazy

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice) -> Floats:
        if self._whole is not None:
            return self._whole[rows]
        start, stop, _ = rows.indices(len(self))
        return self._rows(start, stop) if start < stop else np.empty((0, *self.shape[1:]))

    def __repr__(self) -> str:
        return f"<unread array of shape {self.shape}>" if self._whole is None else repr(self._whole)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of, (self.whole(),)  # a pickle must not depend on a file

    def whole(self) -> Floats:
        if self._whole is None:
            whole = np.empty(self.shape)
            for rows in self.blocks():
                whole[rows] = self[rows]
            self._whole = whole
        return self._whole

    def blocks(self, multiple: int = 1) -> Iterator[slice]:
        """The rows of each block in turn. All but the last have a whole `multiple` of rows."""
        size = multiple * max(BLOCK_VALUES // max(math.prod(self.shape[1:]), 1) // multiple, 1)
        return (slice(start, min(start + size, len(self))) for start in range(0, len(self), size))

    def _rows(self, start: int, stop: int) -> Floats:
        raise NotImplementedError


class Samples(Lazy):
    """(samples, channels). A long pass over those of a file logs its progress under the file's `name`."""

    name = ""

    def __init__(self, count: int, channels: int, fetch: Fetch, name: str = "") -> None:
        super().__init__((count, channels))
        self._fetch, self.name = fetch, name

    @classmethod
    def joined(cls, parts: Sequence["Samples"], name: str) -> "Samples":
        """Parts with the same channels, end to end."""
        firsts = [0, *accumulate(map(len, parts))]

        def fetch(start: int, stop: int, columns: Ints) -> Floats:
            pieces = [
                parts[at].read(slice(max(start - firsts[at], 0), stop - firsts[at]), columns)
                for at in range(bisect_right(firsts, start) - 1, bisect_left(firsts, stop))
            ]
            return np.concatenate(pieces)

        return cls(firsts[-1], parts[0].shape[1], fetch, name)

    @property
    def is_short(self) -> bool:
        return math.prod(self.shape) <= SHORT_VALUES

    def read(self, rows: slice, columns: Sequence[int] | Ints) -> Floats:
        """A new array of some rows of some channels."""
        start, stop, _ = rows.indices(len(self))
        if self._whole is not None:
            return self._whole[rows].take(columns, axis=1)
        if start >= stop or not len(columns):
            return np.empty((max(stop - start, 0), len(columns)))
        return self._fetch(start, stop, np.asarray(columns))

    def blocks(self, multiple: int = 1, logs: bool = True) -> Iterator[slice]:
        report = logged()
        for rows in super().blocks(multiple):
            if logs and self.name:
                report(f"Reading {self.name}", rows.start / len(self))
            yield rows

    def every(self, step: int, columns: Sequence[int]) -> Floats:
        """Every `step`-th row of some channels."""
        parts = [self.read(rows, columns)[::step].copy() for rows in self.blocks(step)]
        return np.concatenate([np.empty((0, len(columns))), *parts])

    def probe(self, count: int) -> Floats:
        """About `count` rows from all over. Those of a long file come in runs, which are quicker to read."""
        if self.is_short:
            return self[:][:: len(self) // count + 1]
        starts = np.arange(_PLACES) * len(self) // _PLACES
        return np.concatenate([self[start : start + count // _PLACES] for start in starts.tolist()])

    def part(self, rows: slice = slice(None), columns: Sequence[int] | None = None) -> "Samples":
        """Some of the rows and channels, still unread."""
        first, last, _ = rows.indices(len(self))
        kept = np.arange(self.shape[1]) if columns is None else np.array(columns, int)
        if self._whole is not None:
            is_all = np.array_equal(kept, np.arange(self.shape[1]))
            return Samples.of(np.ascontiguousarray(self[rows] if is_all else self.read(rows, kept)))

        def fetch(start: int, stop: int, wanted: Ints) -> Floats:
            return self.read(slice(first + start, first + stop), kept[wanted])

        return Samples(last - first, len(kept), fetch, self.name)

    def _rows(self, start: int, stop: int) -> Floats:
        return self._fetch(start, stop, np.arange(self.shape[1]))


class Stamps(Lazy):
    """(samples,) in seconds. `times` gives those of any sample numbers, and says if they are `even`."""

    def __init__(self, count: int, times: Callable[[Ints], Floats], even: bool = False) -> None:
        super().__init__((count,))
        self._times, self._even = times, even

    @classmethod
    def steady(cls, count: int, rate: float, first: float = 0.0) -> "Stamps":
        return cls(count, lambda rows: rows / rate + first, even=True)

    @property
    def is_even(self) -> bool:
        """Whether they are known, without looking, to rise in equal steps."""
        return self._whole is None and self._even

    @property
    def first(self) -> float:
        return float(self[:1][0])

    def at(self, rows: Ints) -> Floats:
        return self._times(rows) if self._whole is None else self._whole[rows]

    def limits(self) -> tuple[float, float]:
        """The lowest and the highest stamp. They are finite only if every stamp is."""
        parts = [slice(1), slice(-1, None)] if self.is_even else self.blocks()
        ends = np.array([(each.min(), each.max()) for each in map(self.__getitem__, parts)])
        return float(ends.min()), float(ends.max())

    def reaching(self, times: ArrayLike) -> Ints:
        """For each time, the number of the first sample that is stamped then or later."""
        counts, latest = np.zeros(np.shape(times), int), -np.inf
        for rows in self.blocks():
            highest = np.maximum(np.maximum.accumulate(self[rows]), latest)
            counts, latest = counts + np.searchsorted(highest, times), highest[-1]
        return counts

    def part(self, rows: slice, origin: float) -> "Stamps":
        """Some of the stamps, counted from the time `origin`."""
        first, last, _ = rows.indices(len(self))
        if self._whole is not None:
            return Stamps.of(self._whole[rows] - origin)
        return Stamps(last - first, lambda numbers: self.at(first + numbers) - origin, self._even)

    def _rows(self, start: int, stop: int) -> Floats:
        return self._times(np.arange(start, stop))
