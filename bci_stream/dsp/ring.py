"""A preallocated ring buffer, addressed by sample number."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


class Ring:
    """Keeps the last `capacity` rows written."""

    def __init__(self, capacity: int, shape: tuple[int, ...] = (), dtype: DTypeLike = np.float64) -> None:
        self._rows = np.zeros((capacity, *shape), dtype)
        self.count = 0  # rows ever written

    @property
    def oldest(self) -> int:
        return max(0, self.count - len(self._rows))

    def write(self, rows: NDArray[Any]) -> None:
        """Append up to `capacity` rows."""
        at = self.count % len(self._rows)
        fit = len(self._rows) - at
        if len(rows) <= fit:
            self._rows[at : at + len(rows)] = rows
        else:
            self._rows[at:] = rows[:fit]
            self._rows[: len(rows) - fit] = rows[fit:]
        self.count += len(rows)

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Rows `start` to `stop`, valid until the next write."""
        if not self.oldest <= start <= stop <= self.count:
            raise IndexError(f"rows {start}-{stop} are not among {self.oldest}-{self.count}")
        at = start % len(self._rows)
        end = at + stop - start
        if end <= len(self._rows):
            return self._rows[at:end]
        return np.concatenate([self._rows[at:], self._rows[: end - len(self._rows)]])
