"""A simulated amplifier, worn by a simulated person."""

import threading
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bci_stream.errors import InputError
from bci_stream.lsl.library import now
from bci_stream.lsl.outlets import eeg_outlet, marker_outlet
from bci_stream.lsl.replay import check_speed, wait_for_reader
from bci_stream.sources.markers import LABELS, Label
from bci_stream.sources.simulation import CHANNELS, IMAGERY_SECONDS, RATE, SimulatedPerson

TICK_SECONDS = 0.025
CUE_EVERY_SECONDS = 6.0
HOLD_SECONDS = 30.0


class _Wish(NamedTuple):
    label: Label | None
    seconds: float
    start: float  # on the LSL clock


class SimulatedAmplifier:
    """Streams simulated EEG under the name `name`.

    cues: when left alone, cue the person on a marker stream of our own.
    accuracy: the share of trials that a good decoder gets right; see `SimulatedPerson`.
    channels: electrodes to simulate besides the usual ones.
    """

    def __init__(
        self,
        name: str,
        seed: int = 1,
        speed: float = 1.0,
        cues: bool = True,
        accuracy: float = 1.0,
        channels: Sequence[str] = (),
    ) -> None:
        check_speed(speed)
        if not 0.5 <= accuracy <= 1:
            raise InputError(f"--accuracy must lie between 0.5 (chance) and 1, not {accuracy:g}.")
        self.name, self.channels = name, tuple(dict.fromkeys((*CHANNELS, *channels)))
        self._person = SimulatedPerson(seed, accuracy, self.channels)
        self._random, self._speed = np.random.default_rng(seed), speed
        self._eeg = eeg_outlet(name, self.channels, RATE, speed)
        self._markers = marker_outlet(name) if cues else None
        self._wishes: deque[_Wish] = deque()  # from any thread
        self._waiting: list[_Wish] = []
        self._stopped = threading.Event()
        self._next_cue = 0.0

    def imagine(self, label: Label | None, seconds: float = IMAGERY_SECONDS) -> None:
        """Have the person imagine a hand for a while, or rest. Any thread may call this."""
        self.hold()
        self._wishes.append(_Wish(label, seconds, now()))

    def follow(self, label: Label | None, time: float) -> None:
        """Have the person follow a cue whose time may be a little past, or still to come."""
        self._wishes.append(_Wish(label, IMAGERY_SECONDS, time))

    def hold(self) -> None:
        """Give no cues of our own for the next `HOLD_SECONDS`."""
        self._next_cue = now() + HOLD_SECONDS

    def run(self) -> None:
        wait_for_reader(self._eeg, self._markers or self._eeg, self._stopped)
        began, sent, pace = now(), 0, RATE * self._speed
        self._next_cue = max(self._next_cue, began + 1 / self._speed)
        while not self._stopped.wait(TICK_SECONDS):
            stamps = began + np.arange(sent, int((now() - began) * pace)) / pace
            if not len(stamps):
                continue
            if self._markers and stamps[0] >= self._next_cue:
                self._next_cue = stamps[0] + CUE_EVERY_SECONDS / self._speed
                label = LABELS[self._random.integers(2)]
                self._markers.push_sample([label], stamps[0])
                self.follow(label, stamps[0])
            self._grant_wishes(stamps[0], stamps[-1])
            self._eeg.push_chunk(self._person.read(len(stamps)), stamps.tolist())
            sent += len(stamps)
        del self._eeg, self._markers

    def stop(self) -> None:
        self._stopped.set()

    def _grant_wishes(self, first: float, last: float) -> None:
        """Begin those that are due by the end of the chunk with these first and last stamps."""
        wishes = self._waiting + [self._wishes.popleft() for _ in range(len(self._wishes))]
        self._waiting = [wish for wish in wishes if wish.start > last]
        for label, seconds, start in wishes:
            if start <= last:
                self._person.imagine(label, seconds, elapsed=(first - start) * self._speed)
