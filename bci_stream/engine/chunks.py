"""Checking a caller's chunk, and cutting it into slices that the buffers can take."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.watch import SLICE_SECONDS
from bci_stream.errors import InputError
from bci_stream.sources.timeline import CLOCK_RESET_SECONDS, Timeline


def as_chunk(
    samples: ArrayLike, stamps: ArrayLike | None, channels: int, timeline: Timeline
) -> tuple[Floats, Floats]:
    values = np.asarray(samples)
    if not values.size:
        return values, np.empty(0)
    if values.ndim != 2 or values.shape[1] != channels or values.dtype.kind not in "fiu":
        raise InputError(f"Give numbers of shape (samples, {channels}), not {values.dtype} {values.shape}.")
    if stamps is None:
        return values, (timeline.count + np.arange(len(values))) / timeline.rate
    times = np.asarray(stamps, np.float64)
    if times.shape != values.shape[:1] or not np.isfinite(times).all():
        raise InputError(f"Give one finite stamp for each of the {len(values)} samples.")
    return values, times


def slices(stamps: Floats, timeline: Timeline) -> Iterator[tuple[slice, bool]]:
    """Each slice of a chunk, and whether the clock stepped back just before it."""
    if not len(stamps):
        return
    previous = timeline.stamp(timeline.count - 1) if timeline.count else -np.inf
    resets = [0] if stamps[0] < previous - CLOCK_RESET_SECONDS else []
    resets += ((stamps[1:] < stamps[:-1] - CLOCK_RESET_SECONDS).nonzero()[0] + 1).tolist()
    starts = sorted({*range(0, len(stamps), int(SLICE_SECONDS * timeline.rate)), *resets})
    for start, stop in pairwise([*starts, len(stamps)]):
        yield slice(start, stop), start in resets
