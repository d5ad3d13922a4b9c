"""Dividing a person's recordings into an earlier part to train on and a later part to score."""

from collections.abc import Sequence

import numpy as np

from bci_stream.sources.markers import MarkerMap
from bci_stream.sources.recording import Marker, Recording

TRAINING_SHARE = 2 / 3  # of the cues of a single recording
LEAD_IN_SECONDS = 2.0  # before the first scored cue, for the filters to settle


def split_in_time(
    recordings: Sequence[Recording], markers: MarkerMap, train: int | None
) -> tuple[Sequence[Recording], Sequence[Recording]]:
    """The first `train` recordings, by default all but the last, and the rest. A single one is cut."""
    if len(recordings) > 1:
        return recordings[: train or -1], recordings[train or -1 :]
    (whole,) = recordings
    cues = [time for time, value in whole.markers if markers.label(value)]
    cut = cues[int(len(cues) * TRAINING_SHARE)]
    before = [marker for marker in whole.markers if marker.time < cut]
    return (
        [_part(whole, f"before {cut:.0f} s", -np.inf, cut, before)],
        [_part(whole, f"from {cut:.0f} s", cut - LEAD_IN_SECONDS, np.inf, whole.markers[len(before) :])],
    )


def _part(whole: Recording, name: str, start: float, stop: float, markers: Sequence[Marker]) -> Recording:
    kept = slice(*whole.lazy_stamps.reaching((start, stop)))
    origin = max(start, 0.0)
    return whole.changed(
        name=f"{whole.name} {name}",
        samples=whole.lazy_samples.part(kept),
        stamps=whole.lazy_stamps.part(kept, origin),
        markers=tuple(Marker(time - origin, value) for time, value in markers),
        bad_spans=tuple((first - origin, last - origin) for first, last in whole.bad_spans),
    )
