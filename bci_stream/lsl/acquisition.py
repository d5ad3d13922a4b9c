"""The thread that reads EEG and markers, and hands them to a sink."""

import logging
import math
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

from numpy.typing import NDArray

from bci_stream.dsp.arrays import Floats
from bci_stream.lsl.finder import Finder, Found
from bci_stream.lsl.inlet import Inlet, Lost
from bci_stream.lsl.library import now
from bci_stream.options import Reading
from bci_stream.sources.recording import Marker
from bci_stream.sources.triggers import Triggers, marker_reader, stim_reader

log = logging.getLogger(__name__)

BATCH_SECONDS = 0.04  # samples that no decision waits for are gathered this long, which saves most of the CPU
STALL_SECONDS = 0.7  # an OpenBCI board pauses for up to 0.5 s
STOPPING = "the service is stopping"

State = Literal["waiting", "streaming", "stalled"]
Result = TypeVar("Result")


class Source(NamedTuple):
    """A connected EEG stream."""

    name: str
    host: str
    rate: float
    labels: tuple[str, ...]  # "" where it gives none
    unit: str = ""
    speed: float = 1.0  # a replay may run this many times faster than life


class Link(NamedTuple):
    """How the streams are doing."""

    state: State
    reason: str | None = None
    markers: str | None = None  # the marker stream's name
    warnings: tuple[str, ...] = ()


class Sink(Protocol):
    """Called on the acquisition thread alone. Times are on this computer's LSL clock."""

    @property
    def samples_wanted(self) -> float: ...
    def connect(self, source: Source) -> None: ...
    def disconnect(self, reason: str) -> None: ...
    def marker(self, marker: Marker, origin: str) -> None: ...
    def push(self, samples: NDArray[Any], stamps: Floats) -> None: ...
    def tick(self, link: Link) -> None: ...


class Acquisition:
    """Finds the streams, reads them, and finds them again when they are lost."""

    def __init__(self, sink: Sink, reading: Reading) -> None:
        self.finder, self._sink = Finder(reading.eeg, reading.markers), sink
        self._found = Found()
        self._stim: Triggers | None = None
        self._triggers: Triggers | None = None
        self._heard = -math.inf  # when samples last came
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name="acquisition", daemon=True)

    def start(self) -> None:
        now()  # a missing liblsl is the caller's error
        self.finder.start()
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()

    def call(self, function: Callable[[], Result]) -> Future[Result]:
        """Run a function on the acquisition thread, between two chunks."""
        future: Future[Result] = Future()
        self._calls.put((function, future))
        return future

    def _run(self) -> None:
        while not self._stopped.is_set():
            try:
                self._step()
            except Exception:  # cues must still be answered, and the heartbeat go on
                log.exception("Decoding failed; connecting again.")
                if self._found.eeg:
                    self.finder.drop(self._found.eeg, "Decoding failed.")
                self._stopped.wait(BATCH_SECONDS)
        self._run_calls()
        self._sink.disconnect(STOPPING)
        self._found = Found()
        self.finder.close()

    def _step(self) -> None:
        self._switch(self.finder.found)
        eeg, markers = self._found.eeg, self._found.markers
        if eeg is None:
            self._stopped.wait(BATCH_SECONDS)
        wanted = self._sink.samples_wanted
        batch = eeg and min(wanted, BATCH_SECONDS * eeg.stream.rate * eeg.speed)
        chunk = self._pull(eeg, BATCH_SECONDS, max(int(batch or 1), 1))
        self._run_calls()
        hurried = chunk and len(chunk[1]) >= wanted  # an event waits for this chunk
        if hurried and markers and not markers.has_samples:
            markers = None
        if markers and self._triggers and (marks := self._pull(markers, beside=eeg)):
            for marker in self._triggers(*marks):
                self._sink.marker(marker, markers.stream.name)
        if chunk:
            for marker in self._stim(*chunk) if self._stim else ():
                self._sink.marker(marker, "the stim channel")
            self._sink.push(*chunk)
            self._heard = now()
        self._sink.tick(self._link())

    def _switch(self, found: Found) -> None:
        before, self._found = self._found, found
        if (markers := found.markers) and markers is not before.markers:
            sampled = markers.stream.numeric and markers.stream.rate > 0
            self._triggers = marker_reader(markers.labels, markers.types, sampled)
        if found.eeg is before.eeg:
            return
        if before.eeg:
            self._sink.disconnect("the EEG stream was lost")
        if inlet := found.eeg:
            stream, self._stim = inlet.stream, stim_reader(inlet.labels, inlet.types)
            self._sink.connect(
                Source(stream.name, stream.host, stream.rate, inlet.labels, inlet.unit, inlet.speed)
            )

    def _pull(
        self, inlet: Inlet | None, timeout: float = 0.0, wanted: int = 1, beside: Inlet | None = None
    ) -> tuple[NDArray[Any], Floats] | None:
        if inlet is None:
            return None
        try:
            samples, stamps = inlet.pull(timeout, wanted, beside)
        except Lost as error:
            self.finder.drop(inlet, str(error))
            return None
        return (samples, stamps) if len(stamps) else None

    def _run_calls(self) -> None:
        while not self._calls.empty():
            function, future = self._calls.get()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function())
                except Exception as error:
                    future.set_exception(error)

    def _link(self) -> Link:
        eeg, markers, eeg_problem, marker_problem = self._found
        flowing = eeg is not None and now() - self._heard < STALL_SECONDS
        self.finder.stalled = not flowing
        warnings = (
            *filter(None, [marker_problem]),
            *(eeg.warnings if eeg else ()),
            *(markers.warnings if markers else ()),
        )
        if flowing:
            return Link("streaming", None, markers.stream.name if markers else None, warnings)
        reason = f"No samples are coming from {eeg.stream.name!r}." if eeg else eeg_problem
        state: State = "waiting" if self._heard == -math.inf else "stalled"
        return Link(state, reason, markers.stream.name if markers else None, warnings)
