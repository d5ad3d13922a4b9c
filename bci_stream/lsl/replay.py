"""Playing a recording as live LSL streams."""

import itertools
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from bci_stream.errors import InputError
from bci_stream.limits import MAX_SPEED
from bci_stream.lsl.library import now
from bci_stream.lsl.outlets import eeg_outlet, marker_outlet
from bci_stream.sources.montage import name_channels
from bci_stream.sources.recording import Recording

TICK_SECONDS = 0.01
MARKER_PATIENCE_SECONDS = 3.0
SETTLE_SECONDS = 1.0  # for a reader to measure our clock first, and to drain its buffer last


class Replay:
    """Publishes NAME and NAME-markers. Stamps keep the recording's jitter and gaps."""

    def __init__(
        self,
        recording: Recording,
        name: str,
        speed: float = 1.0,
        loop: bool = False,
        on_end: Callable[[], object] = lambda: None,
    ) -> None:
        check_speed(speed)
        self._recording, self._speed, self._loop, self._on_end = recording, speed, loop, on_end
        types = ["misc" * (each in recording.left_out) for each in name_channels(recording.channels)]
        self._eeg = eeg_outlet(
            name, recording.channels, recording.rate, speed, _format(recording), types=types
        )
        self.name, self._markers = name, marker_outlet(name)
        self._stopped = threading.Event()

    def run(self, wait: bool = True) -> None:
        """Play to the end. With `wait`, begin only when a reader has connected, so that it misses nothing."""
        if wait:
            wait_for_reader(self._eeg, self._markers, self._stopped)
        began, length = now(), self._recording.duration / self._speed
        try:
            laps = itertools.count() if self._loop else (0,)
            if all(self._play(began + lap * length) for lap in laps):
                self._on_end()
            self._stopped.wait(SETTLE_SECONDS)
        finally:
            del self._eeg, self._markers

    def stop(self) -> None:
        self._stopped.set()

    def _play(self, began: float) -> bool:
        recording = self._recording
        markers = deque((began + time / self._speed, value) for time, value in recording.markers)
        for rows in recording.lazy_samples.blocks(logs=False):
            samples, stamps = recording.lazy_samples[rows], began + recording.lazy_stamps[rows] / self._speed
            due, sent = np.maximum.accumulate(stamps), 0
            while sent < len(stamps):
                if self._stopped.wait(TICK_SECONDS if due[-1] > now() else 0):
                    return False
                ready = int(np.searchsorted(due, time := now(), "right"))
                is_last = rows.start + ready == len(recording.lazy_stamps)
                while markers and (markers[0][0] <= time or is_last):
                    stamp, value = markers.popleft()
                    self._markers.push_sample([value], stamp)
                self._eeg.push_chunk(np.ascontiguousarray(samples[sent:ready]), stamps[sent:ready].tolist())
                sent = ready
        return True


def check_speed(speed: float) -> None:
    if not 0.01 <= speed <= MAX_SPEED:
        raise InputError(f"--speed must lie between 0.01 and {MAX_SPEED}, not {speed:g}.")


def wait_for_reader(eeg: Any, markers: Any, stopped: threading.Event) -> None:
    """Wait until the EEG outlet has a reader, and a little longer for the marker outlet's."""
    while not eeg.have_consumers() and not stopped.wait(TICK_SECONDS):
        pass
    deadline = now() + MARKER_PATIENCE_SECONDS
    while not markers.have_consumers() and now() < deadline and not stopped.wait(TICK_SECONDS):
        pass
    stopped.wait(SETTLE_SECONDS)


def _format(recording: Recording) -> str:
    """32 bits, as amplifiers send, unless a large offset would leave too few for the signal."""
    probe = np.nan_to_num(recording.lazy_samples[: round(10 * recording.rate)])
    error = np.abs(probe.astype(np.float32) - probe).max(axis=0)
    return "float32" if (error <= 1e-5 * probe.std(axis=0)).all() else "double64"
