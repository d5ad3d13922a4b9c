"""A simulated amplifier, worn by a simulated person."""

import threading
from collections import deque

import numpy as np

from bci_stream.lsl.library import now
from bci_stream.lsl.outlets import eeg_outlet, marker_outlet
from bci_stream.lsl.replay import check_speed, wait_for_reader
from bci_stream.sources.markers import LABELS, Label
from bci_stream.sources.simulation import CHANNELS, IMAGERY_SECONDS, RATE, SimulatedPerson

TICK_SECONDS = 0.025
CUE_EVERY_SECONDS = 6.0
HOLD_SECONDS = 30.0


class SimulatedAmplifier:
    """Streams simulated EEG. Left alone, it also cues itself on its marker stream."""

    def __init__(self, name: str, seed: int = 1, speed: float = 1.0) -> None:
        check_speed(speed)
        self._person, self._random, self._speed = SimulatedPerson(seed), np.random.default_rng(seed), speed
        self._eeg, self._markers = eeg_outlet(name, CHANNELS, RATE, speed), marker_outlet(name)
        self._wishes: deque[tuple[Label | None, float]] = deque()
        self._stopped = threading.Event()
        self._next_cue = 0.0

    def imagine(self, label: Label | None, seconds: float = IMAGERY_SECONDS) -> None:
        """Have the person imagine a hand for a while, or rest. Any thread may call this."""
        self.hold()
        self._wishes.append((label, seconds))

    def hold(self) -> None:
        """Give no cues of our own for the next `HOLD_SECONDS`."""
        self._next_cue = now() + HOLD_SECONDS

    def run(self) -> None:
        wait_for_reader(self._eeg, self._markers, self._stopped)
        began, sent, pace = now(), 0, RATE * self._speed
        self._next_cue = max(self._next_cue, began + 1 / self._speed)
        while not self._stopped.wait(TICK_SECONDS):
            stamps = began + np.arange(sent, int((now() - began) * pace)) / pace
            if len(stamps) and stamps[0] >= self._next_cue:
                self._next_cue = stamps[0] + CUE_EVERY_SECONDS / self._speed
                label = LABELS[self._random.integers(2)]
                self._markers.push_sample([label], stamps[0])
                self._person.imagine(label)
            while self._wishes:
                self._person.imagine(*self._wishes.popleft())
            if len(stamps):
                self._eeg.push_chunk(self._person.read(len(stamps)), stamps.tolist())
                sent += len(stamps)
        del self._eeg, self._markers

    def stop(self) -> None:
        self._stopped.set()
