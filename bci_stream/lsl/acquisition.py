"""The thread that reads EEG and markers, and hands them to a sink."""

import logging
import math
import queue
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

from numpy.typing import NDArray

from bci_stream.dsp.arrays import Floats
from bci_stream.lsl.finder import Finder, Found
from bci_stream.lsl.inlet import Chunk, EegInlet, Inlet, Lost
from bci_stream.lsl.library import now
from bci_stream.options import Reading
from bci_stream.sources.recording import Marker
from bci_stream.sources.triggers import Triggers, marker_reader, stim_reader

log = logging.getLogger(__name__)

BATCH_SECONDS = 0.04  # samples that no decision waits for are gathered this long, which saves most of the CPU
STALL_SECONDS = 0.7  # an OpenBCI board pauses for up to 0.5 s
MOST_FAILURES = 5  # within FAILURE_SECONDS; after that, connecting again is no cure
FAILURE_SECONDS = 60.0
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
    lost_share: float | None = None  # of the EEG's recent samples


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
    """Finds the streams, reads them, and finds them again when they are lost.

    If it cannot go on, `failure` says why, and its owner must end the process.
    """

    def __init__(self, sink: Sink, reading: Reading) -> None:
        self.finder, self._sink = Finder(reading), sink
        self.failure: str | None = None
        self._held: list[Chunk] | None = None  # the EEG's first chunks, until the sink is connected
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
        try:
            self._read()
        except BaseException as error:
            self.failure = f"Decoding has stopped for good: {type(error).__name__}: {error}"
        finally:
            self._run_calls()
            self._sink.disconnect(STOPPING)
            self._found = Found()
            self.finder.close()

    def _read(self) -> None:
        failures = deque([-math.inf], MOST_FAILURES)
        while not self._stopped.is_set():
            if not self.finder.alive:
                raise RuntimeError("the search for streams has ended")
            try:
                self._step()
            except Exception:  # cues must still be answered, and the heartbeat go on
                failures.append(now())
                if failures[-1] - failures[0] < FAILURE_SECONDS:
                    raise
                log.exception("Decoding failed; connecting again.")
                if self._found.eeg:
                    self.finder.drop(self._found.eeg, "Decoding failed.")
                self._stopped.wait(BATCH_SECONDS)

    def _step(self) -> None:
        self._switch(self.finder.found)
        eeg = self._found.eeg
        chunks = self._pull_eeg(eeg) if eeg else []
        if eeg is None:
            self._stopped.wait(BATCH_SECONDS)
        self._run_calls()
        if not self._held:  # else their EEG is not yet with the sink
            self._pull_markers()
        for chunk in chunks:
            for marker in self._stim(*chunk) if self._stim else ():
                self._sink.marker(marker, "the stim channel")
            self._sink.push(*chunk)
        if eeg:
            eeg.meter.update()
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
        self._held = [] if found.eeg else None

    def _connect(self, inlet: EegInlet, rate: float) -> None:
        stream, self._stim = inlet.stream, stim_reader(inlet.labels, inlet.types)
        self._sink.connect(Source(stream.name, stream.host, rate, inlet.labels, inlet.unit, inlet.speed))

    def _pull_eeg(self, inlet: EegInlet) -> list[Chunk]:
        """The chunks for the sink. Those of a stream that declares no rate wait until it is measured."""
        chunks: list[Chunk] = []
        if self._held is not None and (rate := inlet.meter.rate):
            chunks, self._held = self._held, None
            self._connect(inlet, rate)
        batch = min(self._sink.samples_wanted, BATCH_SECONDS * (inlet.meter.rate or 0) * inlet.speed)
        if chunk := self._pull(inlet, lambda: inlet.pull(BATCH_SECONDS, max(int(batch), 1))):
            (chunks if self._held is None else self._held).append(chunk)
            self._heard = now()
        return chunks

    def _pull_markers(self) -> None:
        eeg, inlet = self._found.eeg, self._found.markers
        while inlet and self._triggers and (marks := self._pull(inlet, lambda: inlet.pull(eeg))):
            for marker in self._triggers(*marks):
                self._sink.marker(marker, inlet.stream.name)

    def _pull(self, inlet: Inlet, pull: Callable[[], Chunk | None]) -> Chunk | None:
        try:
            return pull()
        except Lost as error:
            self.finder.drop(inlet, str(error))
            return None

    def _run_calls(self) -> None:
        while not self._calls.empty():
            function, future = self._calls.get()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function())
                except Exception as error:
                    future.set_exception(error)

    def _link(self) -> Link:
        found = self._found
        eeg, markers = found.eeg, found.markers
        flowing = eeg is not None and now() - self._heard < STALL_SECONDS
        self.finder.stalled = not flowing
        warnings = (
            *filter(None, [found.marker_problem, found.substitution if eeg else None]),
            *(eeg.warnings if eeg else ()),
            *([f"{eeg.stream.name!r} {eeg.meter.warning}"] if eeg and eeg.meter.warning else ()),
            *(markers.warnings if markers else ()),
        )
        state: State = "streaming" if flowing else "waiting" if self._heard == -math.inf else "stalled"
        reason = found.eeg_problem
        if eeg and not flowing:
            reason = f"No samples are coming from {eeg.stream.name!r}. {reason or ''}".strip()
        elif eeg and self._held is not None:
            state, reason = "waiting", f"Measuring the rate of {eeg.stream.name!r}, which declares none."
        elif eeg:
            reason = None
        lost = eeg.meter.pace.lost if eeg and eeg.meter.pace else None
        return Link(state, reason, markers.stream.name if markers else None, warnings, lost)
