"""Spreading a search over the cores.

Kernels are serial and release the GIL, so Python threads run them side by side. Unlike numba's own thread
pool, these threads end with the search, may be started from any thread, and let Ctrl-C through.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from numba import config

BLOCKS_PER_THREAD = 16


def for_each(count: int, work: Callable[[int], object]) -> None:
    """Call `work(0)` to `work(count - 1)` on up to NUMBA_NUM_THREADS threads (default: one per core)."""
    threads = min(count, config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    stopped = False

    def run(block: range) -> None:
        for index in block:
            if not stopped:
                work(index)

    if threads <= 1:
        return run(range(count))
    size = max(1, count // (threads * BLOCKS_PER_THREAD))
    with ThreadPoolExecutor(threads) as pool:
        try:
            list(pool.map(run, (range(count)[first : first + size] for first in range(0, count, size))))
        finally:
            stopped = True
    return None
