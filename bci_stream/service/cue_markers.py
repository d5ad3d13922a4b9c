"""Which live markers start a trial."""

import logging

from bci_stream.decoding.decoder import Label
from bci_stream.engine.predict import UNLABELLED_CUE
from bci_stream.errors import InputError
from bci_stream.recordings.markers import USUAL, MarkerMap, normalise, spell
from bci_stream.recordings.recording import Marker

log = logging.getLogger(__name__)

ECHO_SECONDS = 0.25  # a stim channel and a marker stream may both carry the same cue
MOST_REPORTED = 12


class CueMarkers:
    """Takes the markers asked for, else the model's. The usual ones do until one of those comes."""

    def __init__(self, own: MarkerMap, left: str | None = None, right: str | None = None) -> None:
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
        """What to record for a cue that came with no marker."""
        return self.own.spelt()[target][0] if target else UNLABELLED_CUE

    def _report(self, value: str) -> None:
        if value not in self._reported and len(self._reported) < MOST_REPORTED:
            self._reported.add(value)
            log.info("The marker %r is no cue (%s).", spell(value)[:60], self.own)
