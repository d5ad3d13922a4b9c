"""Looks for the wanted streams and opens them, in a thread of its own, since both take time."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from bci_stream.errors import InputError
from bci_stream.lsl.discovery import (
    LOOK_SECONDS,
    Stream,
    choose_eeg,
    choose_markers,
    choose_successor,
    discover,
    marker_choice,
)
from bci_stream.lsl.inlet import EegInlet, Inlet, Lost, MarkerInlet
from bci_stream.options import Reading

PAUSE_SECONDS = 2.0  # between looks, while nothing is missing
OVERLAPPING_LOOKS = 4  # while something is: a look takes 0.6 s, and a script may send its first cue sooner


class Found(NamedTuple):
    """The streams to read, and why one is missing."""

    eeg: EegInlet | None = None
    markers: MarkerInlet | None = None
    eeg_problem: str | None = "Looking for an EEG stream."
    marker_problem: str | None = None
    substitution: str | None = None  # a warning, if the EEG's source id is not the first one's


class Finder:
    """Keeps `found` up to date. The reader reports with `drop` what it has lost, and sets `stalled`."""

    def __init__(self, reading: Reading) -> None:
        self.found = Found()
        self.streams: list[Stream] = []
        self.stalled = False
        self.may_open = True  # while false, streams are only listed
        self._eeg, self._markers, self._rate = reading.eeg, reading.markers, reading.rate
        self._first: Stream | None = None  # the amplifier that was taken, and its latest successor
        self._own: Stream | None = None
        self._dropped: dict[str, float] = {}  # when each uid went: an earlier look may still show it
        self._lock, self._wake, self._closed = threading.Lock(), threading.Event(), False
        self._thread = threading.Thread(target=self._run, name="finder", daemon=True)

    def start(self) -> None:
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> None:
        self._closed = True
        self._wake.set()
        self._thread.join()
        self.found = Found()

    def choose(self, eeg: str) -> None:
        """Leave the present EEG stream for another."""
        with self._lock:
            self._eeg, self.found, self._first, self._own = eeg, Found(), None, None
        self._wake.set()

    def drop(self, inlet: Inlet, why: str) -> None:
        with self._lock:
            self._dropped[inlet.stream.uid] = time.monotonic()
            if inlet is self.found.eeg:
                self.found = self.found._replace(eeg=None, eeg_problem=why)
            elif inlet is self.found.markers:
                self.found = self.found._replace(markers=None)
        self._wake.set()

    def _run(self) -> None:
        for began, streams in self._looks():
            with self._lock:
                before, wanted, own = self.found, self._eeg, self._own
                self._dropped = {uid: gone for uid, gone in self._dropped.items() if gone >= began}
                self.streams = [stream for stream in streams if stream.uid not in self._dropped]
            if not self.may_open:
                continue
            found = self._with_markers(self._with_eeg(before, wanted, own))
            for inlet in {found.eeg, found.markers} - {before.eeg, before.markers}:
                if inlet:
                    inlet.synchronise()
            with self._lock:
                if self._eeg is wanted and self._own is own:  # else the user has chosen another meanwhile
                    self._adopt(found, before)

    def _looks(self) -> Iterator[tuple[float, list[Stream]]]:
        """When each look began and what it saw, until `close`."""
        looks: deque[tuple[float, Future[list[Stream]]]] = deque()
        with ThreadPoolExecutor(OVERLAPPING_LOOKS + 1, "look") as pool:
            while not self._closed:
                self._wake.clear()
                looks.append((time.monotonic(), pool.submit(discover)))
                complete = self.found.eeg and self.found.markers and not self.stalled
                if not complete and len(looks) < OVERLAPPING_LOOKS:
                    time.sleep(LOOK_SECONDS / OVERLAPPING_LOOKS)
                    continue
                while len(looks) > 1 and (complete or looks[1][1].done()):
                    looks.popleft()  # a later one is as good
                began, look = looks.popleft()
                yield began, look.result()
                if complete and self.found.eeg and self.found.markers:
                    self._wake.wait(PAUSE_SECONDS)

    def _adopt(self, found: Found, before: Found) -> None:
        """Publish what was opened, without bringing back what the reader has dropped meanwhile."""
        if found.eeg is before.eeg and before.eeg and not self.found.eeg:
            found = found._replace(eeg=None, eeg_problem=self.found.eeg_problem)
        if found.markers is before.markers:
            found = found._replace(markers=self.found.markers)
        if found.eeg:
            self._own, self._first = found.eeg.stream, self._first or found.eeg.stream
            changed = self._own.source_id != self._first.source_id
            warning = (
                f"The EEG now comes from {self._own}, in place of {self._first}. "
                "Check that it is the same person's amplifier."
            )
            found = found._replace(substitution=warning if changed else None)
        self.found = found

    def _with_eeg(self, found: Found, wanted: str | None, own: Stream | None) -> Found:
        if found.eeg and not self.stalled:
            return found._replace(eeg_problem=None)
        try:
            if own is None:
                stream = choose_eeg(self.streams, wanted)
            else:
                # One that we dropped ourselves can be opened again.
                again = [] if found.eeg else [stream for stream in self.streams if stream == own]
                exact = wanted == own.source_id != own.name
                stream = again[0] if again else choose_successor(self.streams, own, exact)
            return found._replace(eeg=EegInlet(stream, self._rate), eeg_problem=None)
        except (InputError, Lost) as error:
            # Of a stalled stream, only a namesake is worth a word.
            others = any(s.name == own.name and s.uid != own.uid for s in self.streams) if own else False
            return found._replace(eeg_problem=str(error) if others or not found.eeg else None)

    def _with_markers(self, found: Found) -> Found:
        if found.eeg is None:
            return found
        try:
            stream = choose_markers(self.streams, self._markers, found.eeg.stream.name)
            if stream is None:
                return found._replace(marker_problem=None)
            is_open = found.markers and found.markers.stream.uid == stream.uid
            return found._replace(
                markers=found.markers if is_open else MarkerInlet(stream),
                marker_problem=marker_choice(self.streams, self._markers, found.eeg.stream.name, stream),
            )
        except (InputError, Lost) as error:
            if found.markers is None:
                return found._replace(marker_problem=str(error))
            note = marker_choice(self.streams, self._markers, found.eeg.stream.name, found.markers.stream)
            return found._replace(marker_problem=note)
