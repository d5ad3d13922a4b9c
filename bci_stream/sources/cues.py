"""Which markers start a trial, in a recording and in a live stream."""

import logging
import math
from collections import Counter
from dataclasses import replace
from itertools import pairwise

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


def cues_in(recording: Recording, markers: MarkerMap) -> list[Marker]:
    """A recording's cues in time order. One that is marked in two ways counts once."""
    cues = [marker for marker in recording.markers if is_cue(marker.value, markers)]
    return cues[:1] + [cue for last, cue in pairwise(cues) if not _is_echo(last, cue, markers)]


def _is_echo(last: Marker, cue: Marker, markers: MarkerMap) -> bool:
    """Whether a cue only repeats the last in another convention, as 769 may follow "left"."""
    is_close = abs(cue.time - last.time) <= ECHO_SECONDS
    return (
        is_close
        and normalise(cue.value) != normalise(last.value)
        and markers.label(cue.value) == markers.label(last.value)
    )


def markers_of(recording: Recording, own: MarkerMap, reading: Reading) -> MarkerMap:
    """A recording's cues: the markers asked for, else the model's `own`, else the usual ones that it has."""
    found = [marker.value for marker in recording.markers]
    reading = replace(reading, pair=own.pair)
    if len(found) == 1:  # a file of one trial has only one of the cues
        whole = _flags(reading) if "," in found[0] else []
        for markers in (renamed(own, reading, whole), usual_answers(own.pair)):
            if markers.label(found[0]):
                return markers
    if own.pair == HANDS and (reading.left or reading.right):
        return choose_markers(found, reading.left, reading.right)
    if (asked := renamed(own, reading, found)) is not own:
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


def _flags(reading: Reading) -> list[str]:
    """The values of --left, --right and --rest, each taken as one marker."""
    return [flag for flag in (reading.left, reading.right, reading.rest) if flag]


def _among(found: list[str], asked: MarkerMap) -> MarkerMap:
    counts = Counter(map(normalise, found))
    if missing := [marker for marker in (*asked.left, *asked.right) if marker not in counts]:
        raise InputError(f"No marker is {missing[0]!r} ({asked}). Markers found: {list_markers(counts)}.")
    return asked


class CueMarkers:
    """Decides which live markers are cues.

    These are the markers that the user asked for, or else the model's own. Until one of the model's own has
    come, the usual cues (left/right, T1/T2, 769/770) count too. Commas in --left and --right separate
    markers, until one comes that is a flag's whole value.
    """

    def __init__(self, own: MarkerMap, reading: Reading) -> None:
        self._whole, self._usual = renamed(own, reading, _flags(reading)), usual_answers(own.pair)
        try:
            self.own = renamed(own, reading)
        except InputError:  # the flags have parts in common, so their commas are inside the markers
            self.own = self._whole
        self._settled = self.own is not own
        self._reported: set[str] = set()
        self._last = (Marker(-math.inf, ""), "")

    def read(self, marker: Marker, origin: str) -> tuple[bool, Label | None]:
        """Whether a marker is a cue, and the hand that it names."""
        value = normalise(marker.value)
        if "," in value and self._whole.label(value):
            self.own = self._whole
        target = self.own.label(value)
        self._settled = self._settled or (target is not None and value != REST)
        target = target if self._settled else target or self._usual.label(value)
        if target is None and value != UNLABELLED_CUE:
            self._report(value)
            return False, None
        (last, last_origin), self._last = self._last, (marker, origin)
        if origin != last_origin:
            return abs(marker.time - last.time) > ECHO_SECONDS, target
        return not _is_echo(last, marker, self.own if self._settled else self._usual), target

    def marker_for(self, target: Label | None) -> str:
        """The marker to record for a cue that came through the API, and so had none."""
        return self.own.spelt()[target][0] if target else UNLABELLED_CUE

    def _report(self, value: str) -> None:
        if value not in self._reported and len(self._reported) < MOST_REPORTED:
            self._reported.add(value)
            log.info("The marker %r is no cue (%s).", spell(value)[:60], self.own)
