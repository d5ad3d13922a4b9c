"""How much memory and time a search over channel pairs, lags and windows will take."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bci_stream.measures.measure import Measure
from bci_stream.measures.spans import Grid
from bci_stream.measures.threads import thread_count

LONG_ENOUGH = 0.25  # seconds of a trial run, after which its fixed costs no longer matter
GROWTH = 4


@dataclass(frozen=True)
class Search:
    """One measure at every cell of a grid, for some pairs in trials of (channels, samples)."""

    measure: Measure
    channels: int
    samples: int
    rate: float
    pairs: int
    grid: Grid

    @property
    def memory(self) -> float:
        return self.measure.memory(min(self.channels, 2 * self.pairs), self.samples, self.rate, self.grid)

    def seconds(self, trials: int, tolerable: float) -> float:
        """Estimate the time for so many trials, by running ever larger pieces of the search on noise.

        A small piece overstates the whole, so the runs stop once the estimate is `tolerable` seconds or less.
        """
        noise = np.random.default_rng(0).normal(size=(1, 2, self.samples)).astype(np.float32)
        cells = trials * self.pairs * int(np.prod(self.grid.shape))

        def timed(pairs: int, grid: Grid) -> float:
            began = time.process_time()
            self.measure.sliding_map(noise, [(0, 1)] * pairs, *grid, self.rate)
            return time.process_time() - began

        for pairs, grid in self._pieces():
            if (took := timed(pairs, grid)) >= LONG_ENOUGH:
                took = timed(pairs, grid)  # the first run may have compiled a kernel
            estimate = took * cells / (pairs * int(np.prod(grid.shape))) / thread_count()
            if estimate <= tolerable or took >= LONG_ENOUGH:
                break
        return estimate

    def _pieces(self) -> Iterator[tuple[int, Grid]]:
        """From one cell of one pair to the whole search: more windows, then lags, then pairs."""
        size, whole = [1, 0, 1], (self.grid.starts, self.grid.max_lag, self.pairs)
        yield 1, Grid(0, self.grid.window, 1)
        for axis, most in enumerate(whole):
            while size[axis] < most:
                size[axis] = min(most, max(1, GROWTH * size[axis]))
                yield size[2], Grid(size[1], self.grid.window, size[0])
