"""Looks for the wanted streams and opens them, in a thread of its own, since both take time."""

import threading
from typing import NamedTuple

from bci_stream.errors import InputError
from bci_stream.lsl.discovery import Stream, choose_eeg, choose_markers, discover
from bci_stream.lsl.inlet import Inlet, Lost

PAUSE_SECONDS = 2.0  # between looks, while nothing is missing


class Found(NamedTuple):
    """The streams to read, and why one is missing."""

    eeg: Inlet | None = None
    markers: Inlet | None = None
    eeg_problem: str | None = "Looking for an EEG stream."
    marker_problem: str | None = None


class Finder:
    """Keeps `found` up to date. The reader reports with `drop` what it has lost, and sets `stalled`."""

    def __init__(self, eeg: str | None, markers: str | None) -> None:
        self.found = Found()
        self.streams: list[Stream] = []
        self.stalled = False
        self._eeg, self._markers = eeg, markers
        self._dropped: set[str] = set()  # uids that the look under way may have seen before they went
        self._lock, self._wake, self._closed = threading.Lock(), threading.Event(), False
        self._thread = threading.Thread(target=self._run, name="finder", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closed = True
        self._wake.set()
        self._thread.join()
        self.found = Found()

    def choose(self, eeg: str) -> None:
        """Leave the present EEG stream for another."""
        with self._lock:
            self._eeg, self.found = eeg, Found()
        self._wake.set()

    def drop(self, inlet: Inlet, why: str) -> None:
        with self._lock:
            self._dropped.add(inlet.stream.uid)
            if inlet is self.found.eeg:
                self.found = self.found._replace(eeg=None, eeg_problem=why)
            elif inlet is self.found.markers:
                self.found = self.found._replace(markers=None)
        self._wake.set()

    def _run(self) -> None:
        while not self._closed:
            self._wake.clear()
            streams = discover()
            with self._lock:
                before, dropped, self._dropped = self.found, self._dropped, set()
            self.streams = [stream for stream in streams if stream.uid not in dropped]
            found = self._with_markers(self._with_eeg(before))
            for inlet in {found.eeg, found.markers} - {before.eeg, before.markers}:
                if inlet:
                    inlet.synchronise()
            with self._lock:
                if self.found is before:  # else the reader or the user was quicker: look again
                    self.found = found
                    # Once connected, never wander to another person's amplifier.
                    self._eeg = self._eeg or (found.eeg.stream.name if found.eeg else None)
            if found.eeg and found.markers and not self.stalled:
                self._wake.wait(PAUSE_SECONDS)

    def _with_eeg(self, found: Found) -> Found:
        if found.eeg and not self.stalled:
            return found
        # A source whose computer vanished never says goodbye; its successor has a new uid.
        others = [stream for stream in self.streams if not found.eeg or stream.uid != found.eeg.stream.uid]
        try:
            stream = choose_eeg(others, self._eeg)
            if found.eeg and stream.host != found.eeg.stream.host:
                return found
            return found._replace(eeg=Inlet(stream), eeg_problem=None)
        except (InputError, Lost) as error:
            return found if found.eeg else found._replace(eeg_problem=str(error))

    def _with_markers(self, found: Found) -> Found:
        if found.eeg is None:
            return found
        try:
            stream = choose_markers(self.streams, self._markers, found.eeg.stream.name)
            if stream is None or (found.markers and found.markers.stream.uid == stream.uid):
                return found._replace(marker_problem=None)
            return found._replace(markers=Inlet(stream), marker_problem=None)
        except (InputError, Lost) as error:
            return found if found.markers else found._replace(marker_problem=str(error))
