"""Spreading a search over the cores.

Kernels are serial and release the GIL, so Python threads run them side by side. Unlike numba's own thread
pool, these threads end with the search, may be started from any thread, and let Ctrl-C through.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from numba import config


def thread_count() -> int:
    """NUMBA_NUM_THREADS, which by default is the number of cores."""
    return config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


def for_each(count: int, work: Callable[[int], object]) -> None:
    """Call `work(0)` to `work(count - 1)` on up to `thread_count` threads."""
    indices = iter(range(count))  # shared: each thread takes the next one

    def run() -> None:
        try:
            for index in indices:
                work(index)
        finally:
            deque(indices, maxlen=0)  # after an error or Ctrl-C, leave the other threads nothing to start

    extra = min(count, thread_count()) - 1
    if extra < 1:
        run()
        return
    with ThreadPoolExecutor(extra) as pool:
        others = [pool.submit(run) for _ in range(extra)]
        run()
    for other in others:
        other.result()
