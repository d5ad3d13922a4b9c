"""Which markers start a trial, in a recording and in a live stream."""

import logging

from bci_stream.errors import InputError
from bci_stream.options import Reading
from bci_stream.sources.markers import USUAL, Label, MarkerMap, choose_markers, normalise, spell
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
    if reading.left or reading.right:
        return choose_markers(found, reading.left, reading.right)
    if any(is_cue(marker, own) for marker in found):
        return own
    try:
        markers = choose_markers(found)
    except InputError as error:
        raise InputError(f"It has none of the model's cues ({own}). {error}") from None
    log.warning("%s has none of the model's cues (%s); using %s.", recording.name, own, markers)
    return markers


class CueMarkers:
    """Decides which live markers are cues.

    These are the markers that the user asked for, or else the model's own. Until one of the model's own has
    come, the usual cues (left/right, T1/T2, 769/770) count too.
    """

    def __init__(self, own: MarkerMap, reading: Reading) -> None:
        left, right = reading.left, reading.right
        if bool(left) != bool(right):
            raise InputError("Give both --left and --right.")
        self.own = MarkerMap(tuple(left.split(",")), tuple(right.split(","))) if left and right else own
        if both := set(self.own.left) & set(self.own.right):
            raise InputError(f"--left and --right both name {min(both)!r}. Give each hand its own marker.")
        self._settled = bool(left)
        self._reported: set[str] = set()
        self._last = (0.0, "")

    def read(self, marker: Marker, origin: str) -> tuple[bool, Label | None]:
        """Whether a marker is a cue, and the hand that it names."""
        value = normalise(marker.value)
        target = self.own.label(value)
        self._settled = self._settled or target is not None
        target = target if self._settled else USUAL.label(value)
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
