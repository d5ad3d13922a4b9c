"""Which markers start a trial, in a recording and in a live stream."""

import logging
from collections import Counter
from dataclasses import replace

from bci_stream.errors import InputError
from bci_stream.options import HANDS, Reading
from bci_stream.sources.markers import Label, MarkerMap, choose_markers, list_markers, normalise, spell
from bci_stream.sources.pairs import REST, answers, find_tasks, renamed, usual_answers
from bci_stream.sources.recording import Marker, Recording

log = logging.getLogger(__name__)

UNLABELLED_CUE = "cue"  # a marker that starts a trial and names no hand
ECHO_SECONDS = 0.25  # a stim channel and a marker stream may both carry the same cue
MOST_REPORTED = 12


def is_cue(marker: str, markers: MarkerMap) -> bool:
    """Whether a marker starts a trial, with or without naming a hand."""
    return markers.label(marker) is not None or normalise(marker) == UNLABELLED_CUE


def markers_of(recording: Recording, own: MarkerMap, reading: Reading) -> MarkerMap:
    """A recording's cues: the markers asked for, else the model's `own`, else the usual ones that it has."""
    found = [marker.value for marker in recording.markers]
    reading = replace(reading, pair=own.pair)
    if own.pair == HANDS and (reading.left or reading.right):
        return choose_markers(found, reading.left, reading.right)
    if (asked := renamed(own, reading)) is not own:
        return _among(found, asked)
    # Conventions that differ for the hands can share the marker for rest, so the hand's cue tells them apart.
    if any(is_cue(marker, own) and normalise(marker) != REST for marker in found):
        return own
    try:
        markers = answers(find_tasks(found, reading), own.pair)
    except InputError as error:
        if any(is_cue(marker, own) for marker in found):  # it has only rest trials
            return own
        raise InputError(f"It has none of the model's cues ({own}). {error}") from None
    log.warning("%s has none of the model's cues (%s); using %s.", recording.name, own, markers)
    return markers


def _among(found: list[str], asked: MarkerMap) -> MarkerMap:
    counts = Counter(map(normalise, found))
    if missing := [marker for marker in (*asked.left, *asked.right) if marker not in counts]:
        raise InputError(f"No marker is {missing[0]!r} ({asked}). Markers found: {list_markers(counts)}.")
    return asked


class CueMarkers:
    """Decides which live markers are cues.

    These are the markers that the user asked for, or else the model's own. Until one of the model's own has
    come, the usual cues (left/right, T1/T2, 769/770) count too.
    """

    def __init__(self, own: MarkerMap, reading: Reading) -> None:
        self.own, self._usual = renamed(own, reading), usual_answers(own.pair)
        self._settled = self.own is not own
        self._reported: set[str] = set()
        self._last = (0.0, "")

    def read(self, marker: Marker, origin: str) -> tuple[bool, Label | None]:
        """Whether a marker is a cue, and the hand that it names."""
        value = normalise(marker.value)
        target = self.own.label(value)
        self._settled = self._settled or (target is not None and value != REST)
        target = target if self._settled else target or self._usual.label(value)
        if target is None and value != UNLABELLED_CUE:
            self._report(value)
            return False, None
        (time, last_origin), self._last = self._last, (marker.time, origin)
        return origin == last_origin or abs(marker.time - time) > ECHO_SECONDS, target

    def marker_for(self, target: Label | None) -> str:
        """The marker to record for a cue that came through the API, and so had none."""
        return self.own.spelt()[target][0] if target else UNLABELLED_CUE

    def _report(self, value: str) -> None:
        if value not in self._reported and len(self._reported) < MOST_REPORTED:
            self._reported.add(value)
            log.info("The marker %r is no cue (%s).", spell(value)[:60], self.own)
