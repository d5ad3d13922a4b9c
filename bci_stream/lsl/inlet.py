"""Open connections to streams."""

import contextlib
import math
import queue
import socket
import threading
import time
import weakref
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bci_stream.dsp.arrays import Floats
from bci_stream.lsl.discovery import Stream
from bci_stream.lsl.library import now, pylsl
from bci_stream.sources.channels import Header
from bci_stream.sources.clocks import Clock
from bci_stream.sources.live import Chunk
from bci_stream.sources.marker_clock import MarkerClock
from bci_stream.sources.pace import PaceMeter
from bci_stream.sources.sample_clock import SampleClock

CONNECT_SECONDS = 2.0
BUFFER_VALUES = 2**25  # held for us while we are busy; past it liblsl drops the oldest
SAME_CLOCK_SECONDS = 0.05  # on one computer, a smaller offset is only the error of its measurement
WAIT_SECONDS = 0.5


class Lost(Exception):
    """The source has gone, or does not answer."""


class Inlet:
    """Gives samples with stamps on this computer's clock. It never reconnects by itself."""

    def __init__(self, stream: Stream, clock: Clock) -> None:
        self.stream, self._clock = stream, clock
        self.synchronised = False
        self._errors = (pylsl().util.LostError, pylsl().util.TimeoutError)
        self._most = max(64, min(round(4 * stream.rate), 4096)) if stream.rate else 4096
        self._corrected = -math.inf
        seconds = min(max(int(BUFFER_VALUES / max(stream.rate * stream.channels, 1)), 10), 3600)
        self._inlet = pylsl().StreamInlet(stream.info, seconds, recover=False, as_numpy=True)
        try:
            description = self._inlet.info(CONNECT_SECONDS)
            self._inlet.open_stream(CONNECT_SECONDS)
        except self._errors as error:
            raise Lost(f"{stream} is announced but does not answer. Check the firewall.") from error
        labels, types = _channel_field(description, "label", "name"), _channel_field(description, "type")
        self.header = Header(labels, stream.rate, types)
        self.unit = _channel_field(description, "unit")[0]
        self.speed = _speed(description)
        self.synchronise(0.0)  # starts the measurement

    @property
    def warnings(self) -> tuple[str, ...]:
        unmeasured = f"The clock of {self.stream.name!r} could not be measured. Let UDP through the firewall."
        return self._clock.warnings or (() if self.synchronised else (unmeasured,))

    def synchronise(self, timeout: float = CONNECT_SECONDS) -> None:
        """Fetch the offset to the source's clock, which liblsl keeps measuring. The first takes 0.7 s."""
        local = self.stream.host == socket.gethostname()
        if local:
            self._clock.epoch = _unix_epoch()
        with contextlib.suppress(*self._errors):
            offset = self._inlet.time_correction(timeout)
            self._clock.correction = 0.0 if local and abs(offset) < SAME_CLOCK_SECONDS else offset
            self.synchronised = True

    def _usable(self, samples: NDArray[Any], stamps: Floats, arrival: float) -> Chunk | None:
        """The samples that have a stamp, if any do. It also keeps the clock's offset fresh."""
        if arrival > self._corrected + 1:
            self._corrected = arrival
            self.synchronise(0.0)
        if not (stamped := np.isfinite(stamps)).all():
            samples, stamps = samples[stamped], stamps[stamped]
        return (samples, stamps) if len(stamps) else None

    def _lost(self) -> Lost:
        return Lost(f"The stream {self.stream.name!r} was lost.")


class EegInlet(Inlet):
    """A stream of EEG. `rate` replaces the one that it declares."""

    def __init__(self, stream: Stream, rate: float | None = None) -> None:
        self.clock = SampleClock(stream.name, rate or stream.rate)
        self.meter = PaceMeter(rate or stream.rate)
        super().__init__(stream, self.clock)

    def pull(self, timeout: float = 0.0, wanted: int = 1) -> Chunk | None:
        """What has come, as soon as `wanted` samples have."""
        try:
            samples, stamps = self._inlet.pull_chunk(timeout, self._most, min_samples=min(wanted, self._most))
        except self._errors as error:
            raise self._lost() from error
        if chunk := self._usable(samples, stamps, arrival := now()):
            chunk = chunk[0], self.clock.convert(chunk[1], arrival)
            self.meter.write(chunk[1] * self.speed)
        return chunk


class MarkerInlet(Inlet):
    """A stream of markers.

    liblsl gives up what is unread once a source has gone, except to a reader that is already waiting. So a
    thread always waits here, and hears the last marker of a script that exits. It also times each arrival.
    """

    def __init__(self, stream: Stream) -> None:
        self.clock = MarkerClock(stream.name)
        super().__init__(stream, self.clock)
        self._arrivals: queue.SimpleQueue[tuple[NDArray[Any], Floats, float] | None] = queue.SimpleQueue()
        weakref.finalize(self, (closed := threading.Event()).set)
        arguments = self._inlet, self._arrivals, closed
        threading.Thread(target=_wait_for_markers, args=arguments, name="markers", daemon=True).start()

    def pull(self, beside: EegInlet | None = None) -> Chunk | None:
        """The next markers that came together, without waiting. They may share the clock of `beside`."""
        while not self._arrivals.empty():
            if (arrived := self._arrivals.get()) is None:
                raise self._lost()
            if chunk := self._usable(*arrived):
                return chunk[0], self.clock.convert(chunk[1], arrived[2], beside.clock if beside else None)
        return None


def _wait_for_markers(inlet: Any, arrivals: "queue.SimpleQueue[Any]", closed: threading.Event) -> None:
    """Queue samples, their stamps and their arrival, and None at the end."""
    try:
        with contextlib.suppress(pylsl().util.LostError):
            while not closed.is_set():
                sample, stamp = inlet.pull_sample(WAIT_SECONDS)
                if sample is None:
                    continue
                samples, stamps, arrival = sample[None], np.array([stamp]), now()
                try:
                    if inlet.samples_available():
                        more, later = inlet.pull_chunk(0.0)
                        samples, stamps = np.concatenate([samples, more]), np.concatenate([stamps, later])
                finally:
                    arrivals.put((samples, stamps, arrival))
    finally:
        arrivals.put(None)


def _unix_epoch() -> float:
    """The LSL time at which Unix time began. The least of three readings is the least interrupted."""
    return min(-time.time() + now() for _ in range(3))


def _channel_field(description: Any, *keys: str) -> tuple[str, ...]:
    values: list[str] = []
    channel, count = description.desc().child("channels").first_child(), description.channel_count()
    while not channel.empty() and len(values) < count:
        values.append(next(filter(None, map(channel.child_value, keys)), "").strip())
        channel = channel.next_sibling()
    return (*values, *[""] * (count - len(values)))


def _speed(description: Any) -> float:
    """How many times faster than life a replay runs."""
    with contextlib.suppress(ValueError):
        if 0 < (speed := float(description.desc().child_value("replay_speed"))) < math.inf:
            return speed
    return 1.0
