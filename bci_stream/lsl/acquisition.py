"""The thread that reads EEG and markers, and hands them to a sink."""

import logging
import math
import queue
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

from numpy.typing import NDArray

from bci_stream.decoding.model import Model
from bci_stream.dsp.arrays import Floats
from bci_stream.lsl.finder import Finder, Found
from bci_stream.lsl.inlet import EegInlet, Inlet, Lost
from bci_stream.lsl.library import now
from bci_stream.options import Reading
from bci_stream.sources.columns import for_model
from bci_stream.sources.live import Chunk, LiveReading
from bci_stream.sources.recording import Marker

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
    labels: tuple[str, ...]  # "" where it gives none, but an unmarked counter or trigger is labelled as one
    unit: str = ""
    speed: float = 1.0  # a replay may run this many times faster than life
    types: tuple[str, ...] = ()  # of each channel, as declared
    left_out: tuple[str, ...] = ()  # the names of the signals that are not EEG by their type


class Link(NamedTuple):
    """How the streams are doing."""

    state: State
    reason: str | None = None
    markers: str | None = None  # the marker stream's name
    warnings: tuple[str, ...] = ()
    lost_share: float | None = None  # of the EEG's recent samples


class Sink(Protocol):
    """Called on the acquisition thread alone. Times are on this computer's LSL clock."""

    reading: Reading
    model: Model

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
        self._live = LiveReading(reading)
        self._source: Source | None = None  # as the sink knows it
        self._choices: tuple[object, object] = (None, None)  # the sink's reading and model, as last seen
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
        self._follow_choices()
        chunks = [looked for chunk in chunks if (looked := self._live.look(*chunk))]
        if self._source and self._source.labels != self._live.channels.labels:
            self._tell_source(self._source)
        # Markers wait while their EEG is on its way to the sink.
        if not self._held and not (self._live.looking and now() - self._heard < STALL_SECONDS):
            self._pull_markers()
        for chunk in chunks:
            for marker in self._live.triggers(*chunk):
                self._sink.marker(marker, "the stim channel")
            self._sink.push(*chunk)
        if eeg:
            eeg.meter.update()
        self._sink.tick(self._link())

    def _switch(self, found: Found) -> None:
        before, self._found = self._found, found
        if (markers := found.markers) is not before.markers:
            self._live.connect_markers((markers.stream.name, markers.header) if markers else None)
        if found.eeg is before.eeg:
            return
        if before.eeg:
            self._sink.disconnect("the EEG stream was lost")
        self._held, self._source = [] if found.eeg else None, None

    def _connect(self, inlet: EegInlet, rate: float) -> None:
        stream, header = inlet.stream, replace(inlet.header, rate=rate)
        self._follow_choices()
        self._live.connect(header)
        self._tell_source(
            Source(stream.name, stream.host, rate, (), inlet.unit, inlet.speed, tuple(header.types))
        )

    def _tell_source(self, source: Source) -> None:
        channels = self._live.channels
        self._source = source._replace(labels=channels.labels, left_out=tuple(channels.left_out))
        self._sink.connect(self._source)

    def _follow_choices(self) -> None:
        """The page may name the channels or change the model at any time."""
        reading, model = self._sink.reading, self._sink.model
        if reading is not self._choices[0] or model is not self._choices[1]:
            self._choices = reading, model
            self._live.use(for_model(reading, model.markers, model.channel_names))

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
        while inlet and (marks := self._pull(inlet, lambda: inlet.pull(eeg))):
            for marker in self._live.markers(*marks):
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
            *self._live.notes,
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
