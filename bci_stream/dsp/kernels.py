"""How every kernel is compiled, with numba."""

import functools
import logging
import os
from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit
from numba.core import event

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """Compile a function when it is first called, with these options of numba's `njit`.

    It releases the GIL, and its machine code is kept for the next start wherever numba can write.
    """
    options |= {"nogil": True, "no_cfunc_wrapper": True}  # nothing calls a kernel from C

    def decorate(function: Any) -> Any:
        try:
            return njit(cache=True, **options)(function)
        except RuntimeError:  # numba found no folder to write to
            _do_without_a_cache()
            return njit(**options)(function)

    return decorate


# For code that allocates nothing. With no references to count, it compiles in half the time and runs faster.
NO_ALLOCATION = {"error_model": "numpy", "_nrt": False}
kernel = compiled(**NO_ALLOCATION)


def before_compiling(callback: Callable[[], object]) -> None:
    """Call this once, when a kernel is first found missing from the cache."""
    once = functools.cache(callback)

    class Listener(event.Listener):
        def on_start(self, event: Any) -> None:
            once()

        def on_end(self, event: Any) -> None:
            pass

    event.register("numba:compile", Listener())


@functools.cache
def _do_without_a_cache() -> None:
    os.environ.setdefault("MNE_USE_NUMBA", "false")  # MNE's own kernels would fail for the same reason
    log.warning(
        "Compiled code cannot be saved, since neither the install nor the home folder is writable. "
        "To make later starts faster, set NUMBA_CACHE_DIR to a writable folder."
    )
