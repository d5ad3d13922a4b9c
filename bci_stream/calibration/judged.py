"""The judgement of some recordings, made once and shared by every signal with the same channels and rate."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

from bci_stream.decoding.signal import Signal
from bci_stream.dsp.watch import Digest, Verdict, Watch
from bci_stream.engine.coverage import Coverage
from bci_stream.engine.feed import columns_of, source_slices, through_frontend
from bci_stream.engine.frontend import Frontend
from bci_stream.engine.mending import Mending
from bci_stream.recordings.spool import NoRoom, Spool, SpooledArray
from bci_stream.sources.recording import Recording

MOST_KEPT = 3  # sets of channels


class _Kept(NamedTuple):
    """A `Digest` whose arrays are spooled. They are None where there was no room."""

    arrays: tuple[SpooledArray, SpooledArray] | None
    blocks: list[Any]


def _new_shelf(
    channels: tuple[str, ...], rate: float
) -> tuple[Spool, dict[tuple[Recording, bool], list[_Kept]]]:
    """Room for each recording's digests, by whether the brain was looked for."""
    return Spool(), {}


class Judged:
    """A cache of what a `Watch` finds in each recording, which is the slowest part of reading one.

    The recordings' channels must bear their final names.
    """

    def __init__(self) -> None:
        self._shelf = functools.lru_cache(MOST_KEPT)(_new_shelf)

    def verdicts(
        self, recording: Recording, channels: tuple[str, ...], rate: float, sparing: bool
    ) -> list[Verdict]:
        """The verdict on each second of a recording.

        With `sparing`, the signal is tested for being EEG only every few seconds. If such a test fails, the
        recording is judged again in full.
        """
        return [
            block.verdict
            for each in self._kept(recording, channels, rate, True, sparing)
            for block in each.blocks
        ]

    def play(self, recording: Recording, signal: Signal, mending: Mending) -> Iterator[tuple[Frontend, bool]]:
        """The same as `through_frontend`, without reading or judging the recording again."""
        frontend = Frontend(signal, recording.channels, recording.rate, mending)
        kept = self._kept(recording, signal.channels, signal.rate, not mending.any_signal, False)
        if not all(each.arrays for each in kept):
            yield from through_frontend(recording, signal, mending)
            return
        for (arrays, blocks), (_, stamps, is_new) in zip(kept, source_slices(recording), strict=True):
            if is_new and frontend.timeline.count:
                frontend = Frontend(signal, recording.channels, recording.rate, mending)
            held, faults = (array.read() for array in arrays or ())
            frontend.write(Digest(held, faults, blocks), stamps)
            yield frontend, is_new

    def _kept(
        self, recording: Recording, channels: tuple[str, ...], rate: float, needs_brain: bool, sparing: bool
    ) -> list[_Kept]:
        spool, known = self._shelf(channels, rate)
        if (recording, needs_brain) not in known:
            kept, has_brain = [], True
            for digest in _digests(recording, channels, rate, needs_brain, sparing):
                has_brain &= not any(block.verdict.no_brain for block in digest.blocks)
                if sparing and not has_brain:
                    return self._kept(recording, channels, rate, needs_brain, False)
                kept.append(_keep(spool, digest))
            known[recording, needs_brain] = kept
            if has_brain:  # so it makes no difference that it was looked for
                known[recording, False] = kept
        return known[recording, needs_brain]


def _digests(
    recording: Recording, channels: tuple[str, ...], rate: float, needs_brain: bool, sparing: bool
) -> Iterator[Digest]:
    picks = Coverage(channels).find(recording.channels)
    for samples, _, is_new in source_slices(recording, columns_of(channels, recording.channels)):
        if is_new:
            watch = Watch(picks, recording.rate, rate, needs_brain=needs_brain, sparing=sparing)
        yield watch.digest(samples)


def _keep(spool: Spool, digest: Digest) -> _Kept:
    try:
        return _Kept((spool.keep(digest.held), spool.keep(digest.faults)), digest.blocks)
    except NoRoom:
        return _Kept(None, digest.blocks)
