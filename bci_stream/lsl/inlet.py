"""An open connection to one stream."""

import contextlib
import math
import socket
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bci_stream.dsp.arrays import Floats
from bci_stream.lsl.discovery import Stream
from bci_stream.lsl.library import now, pylsl
from bci_stream.sources.clocks import Clock

CONNECT_SECONDS = 2.0
BUFFER_VALUES = 2**25  # held for us while we are busy; past it liblsl drops the oldest


class Lost(Exception):
    """The source has gone, or does not answer."""


class Inlet:
    """Gives samples with stamps on this computer's clock. It never reconnects by itself."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.clock = Clock(local=stream.host == socket.gethostname(), regular=stream.rate > 0)
        self.synchronised = False
        self._errors = (pylsl().util.LostError, pylsl().util.TimeoutError)
        self._most = max(64, min(round(4 * stream.rate), 4096))
        self._corrected = -math.inf
        seconds = min(max(int(BUFFER_VALUES / max(stream.rate * stream.channels, 1)), 10), 3600)
        self._inlet = pylsl().StreamInlet(stream.info, seconds, recover=False, as_numpy=True)
        try:
            description = self._inlet.info(CONNECT_SECONDS)
            self._inlet.open_stream(CONNECT_SECONDS)
        except self._errors as error:
            raise Lost(f"{stream} is announced but does not answer. Check the firewall.") from error
        self.labels = _channel_field(description, "label", "name")
        self.types = _channel_field(description, "type")
        self.unit = _channel_field(description, "unit")[0]
        self.speed = _speed(description)
        self.synchronise(0.0)  # starts the measurement

    @property
    def warnings(self) -> tuple[str, ...]:
        name = repr(self.stream.name)
        if self.clock.anchored:
            return (f"{name} is stamped in {self.clock.anchored}, not LSL time, so it was re-anchored.",)
        if not self.synchronised:
            return (f"The clock of {name} could not be measured. Let UDP through the firewall.",)
        return ()

    @property
    def has_samples(self) -> bool:
        """Far quicker than an empty `pull`, but blind to a lost source."""
        return bool(self._inlet.samples_available())

    def synchronise(self, timeout: float = CONNECT_SECONDS) -> None:
        """Fetch the offset to the source's clock, which liblsl keeps measuring. The first takes 0.7 s."""
        with contextlib.suppress(*self._errors):
            self.clock.correct(self._inlet.time_correction(timeout))
            self.synchronised = True

    def pull(
        self, timeout: float = 0.0, wanted: int = 1, beside: "Inlet | None" = None
    ) -> tuple[NDArray[Any], Floats]:
        """What has come, as soon as `wanted` samples have. `beside` may share a clock that is not LSL's."""
        try:
            samples, stamps = self._inlet.pull_chunk(timeout, self._most, min_samples=min(wanted, self._most))
        except self._errors as error:
            raise Lost(f"The stream {self.stream.name!r} was lost.") from error
        if not np.isfinite(stamps).all():
            samples, stamps = samples[np.isfinite(stamps)], stamps[np.isfinite(stamps)]
        if not len(stamps):
            return samples, stamps
        if (time := now()) > self._corrected + 1:
            self._corrected = time
            self.synchronise(0.0)
        shared = beside.clock if beside and beside.stream.host == self.stream.host else None
        return samples, self.clock.convert(stamps, time, shared)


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
