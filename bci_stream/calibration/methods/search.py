"""Tools shared by the searches for lags and windows."""

import time
from collections.abc import Iterator

import numpy as np

from bci_stream.decoding.features.base import levels
from bci_stream.dsp.arrays import Bools, Floats, Ints
from bci_stream.errors import InputError
from bci_stream.measures.threads import thread_count
from bci_stream.progress import Progress

BLOCK_SECONDS = 5.0


def blocks(groups: int, count: int, most: int, stage: str, progress: Progress) -> Iterator[tuple[int, slice]]:
    """For each group, `count` items in slices of `most` or fewer, reporting progress as each is done.

    The slices start small and grow while they stay quick, so even a slow measure soon shows its pace.
    """
    progress(stage, 0.0)
    size, threads = 1, thread_count()
    for group in range(groups):
        start = 0
        while start < count:
            size = max(1, min(size, most))
            stop, began = min(start + size, count), time.perf_counter()
            yield group, slice(start, stop)
            pace = (stop - start) / max(time.perf_counter() - began, 1e-6)
            progress(stage, (group * count + stop) / (groups * count))
            start, size = stop, max(threads, min(16 * size, int(pace * BLOCK_SECONDS)))


def by_band_and_class(epochs: Floats, labels: Ints) -> list[Floats]:
    """Levelled (trials, channels, samples): the first band's left trials, its right ones, and so on."""
    scales = levels(epochs)[:, 0]
    return [band[own] / scales[own] for band in epochs.swapaxes(0, 1) for own in (labels == 0, labels == 1)]


def runs_of(mask: Bools) -> tuple[Ints, Ints, Ints]:
    """The row, first column and length of each unbroken run of True along the rows of a matrix."""
    padded = np.zeros((len(mask), mask.shape[1] + 2), dtype=bool)
    padded[:, 1:-1] = mask
    row, column = np.divmod(np.flatnonzero(padded[:, 1:] != padded[:, :-1]), mask.shape[1] + 1)
    return row[::2], column[::2], column[1::2] - column[::2]


def best_of_each(groups: Ints, scores: Floats) -> Ints:
    """The index of the highest score in each group, in the order of the groups."""
    order = np.lexsort([-scores, groups])
    return order[np.unique(groups[order], return_index=True)[1]]


def in_samples(key: str, seconds: float, rate: float, least: int, most: int) -> int:
    """A setting rounded down to whole samples, refused unless it fits the epoch."""
    samples = int(round(seconds * rate, 6))
    if not least <= samples <= most:
        raise InputError(
            f"{key} = {seconds:g} s is {samples} samples at {rate:g} Hz, but must be {least} to {most} "
            f"samples with this window. Change {key} or the window."
        )
    return samples
