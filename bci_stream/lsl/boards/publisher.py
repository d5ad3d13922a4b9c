"""Publishing a board as an ordinary LSL stream."""

import logging
import os
import threading
from collections.abc import Callable, Sequence
from typing import Any

from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.lsl.boards.catalogue import SYNTHETIC
from bci_stream.lsl.boards.counter import CounterClock
from bci_stream.lsl.boards.driver import SWITCH_IT_ON, Driver
from bci_stream.lsl.library import now
from bci_stream.lsl.outlets import eeg_outlet
from bci_stream.options import Board

log = logging.getLogger(__name__)

BOARD_SOURCE = "bci-stream-board:"  # begins the source id
POLL_SECONDS = 0.01
SILENCE_SECONDS = 3.0  # a board that sends nothing for this long is opened again
RETRY_SECONDS = 2.0
RELEASE_SECONDS = 30.0  # a maker's library that hangs must not keep us from ending
NOTABLE_LOSS = 0.001
LOSING = "The board's packet counter shows lost samples. Bring its dongle closer, and away from USB 3 ports."


class BoardPublisher:
    """Keeps a board open and its stream going, in a thread of its own.

    `names` label the board's first channels; a blank drops its channel, and the rest are dropped. The
    stream appears once the board has opened, and outlasts reconnections, which show as gaps.
    """

    def __init__(self, options: Board, stream: str | None = None, names: Sequence[str] = ()) -> None:
        self.driver = driver = Driver(options)
        layout = driver.layout
        if len(names) > len(layout.eeg_rows):
            raise InputError(
                f"That is {len(names)} channel names, but the board has {len(layout.eeg_rows)} channels."
            )
        named = {row: name for row, name in zip(layout.eeg_rows, names, strict=False) if name}
        self._channels = named or dict(zip(layout.eeg_rows, layout.labels, strict=True))
        if driver.plays_file:  # on a live board, only our own process could fill this row
            self._channels[layout.marker_row] = "Marker"
        self.stream, self.names = stream or f"{driver.name}-{os.getpid()}", tuple(names)
        self.problem: str | None = f"Opening the board {driver.name}."  # None while samples come
        self.failed = False  # whether `problem` is a failure, and not just a wait
        self._outlet: Any = None
        self._clocks: list[CounterClock] = []  # one for each connection
        self._tried, self._stopped = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="board", daemon=True)
        self._previous: BoardPublisher | None = None

    def __enter__(self) -> "BoardPublisher":
        self.start()
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()

    @property
    def stopped(self) -> bool:
        return self._stopped.is_set()

    @property
    def lost(self) -> tuple[int, int] | None:
        """The samples lost, and those sent, by the packet counter. None if that is not used."""
        lost = sum(clock.lost for clock in self._clocks)
        return (lost, lost + sum(clock.received for clock in self._clocks)) if self._clocks else None

    @property
    def warnings(self) -> tuple[str, ...]:
        lost, sent = self.lost or (0, 0)
        tones = ("The synthetic board sends test tones, not EEG.",) * (self.driver.name == SYNTHETIC)
        return tones + (LOSING,) * (lost > NOTABLE_LOSS * sent)

    def start(self, after: "BoardPublisher | None" = None) -> None:
        """Returns at once. The board is opened once the one it comes `after` is released."""
        now()  # a missing liblsl is the caller's error
        self._previous = after
        self._thread.start()

    def wait_until_open(self) -> None:
        """Wait for the first attempt, and raise its failure."""
        while not self._tried.wait(0.1):  # without a timeout, Windows would not let Ctrl-C through
            pass
        if self.failed:
            raise InputError(self.problem)

    def stop(self, wait: bool = True) -> None:
        """Release the board. That can take seconds, since BrainFlow cannot be interrupted."""
        self._stopped.set()
        if wait and self._thread.is_alive():
            self._thread.join(RELEASE_SECONDS)

    def _run(self) -> None:
        if self._previous:
            self._previous.stop()
            self._previous = None
        while not self._stopped.is_set():
            try:
                self._connect()
            except InputError as error:
                self._fail(str(error))
            except Exception as error:  # the status must never hide a dead thread
                log.debug("The board failed.", exc_info=True)
                self._fail(f"The board {self.driver.name} failed ({error!r}). Plug it in again.")
            self._stopped.wait(RETRY_SECONDS)
        self._outlet = None

    def _connect(self) -> None:
        if self.driver.plays_file:  # the reader must not miss the file's beginning
            self._publish()
            while not self._outlet.have_consumers():
                if self._stopped.wait(POLL_SECONDS):
                    return
        with self.driver.streaming() as fetch:
            self._relay(fetch)

    def _publish(self) -> None:
        if self._outlet is None:
            labels, rate = list(self._channels.values()), self.driver.layout.rate
            self._outlet = eeg_outlet(self.stream, labels, rate, kind="double64", source=BOARD_SOURCE)
        self._tried.set()

    def _relay(self, fetch: Callable[[], Floats]) -> None:
        """Pass samples on until we are stopped, or the board falls silent."""
        layout, heard = self.driver.layout, now()
        clock = layout.counter and CounterClock(layout.counter, layout.rate)
        self._clocks += [clock] if clock else []
        while not self._stopped.wait(POLL_SECONDS):
            rows = fetch()
            if rows.size:
                heard, stamps = now(), rows[layout.stamp_row]
                if clock:
                    counted = clock(rows[layout.counter_row], stamps)
                    stamps = stamps if self.driver.plays_file else counted  # `predict` reads the file's own
                self.problem, self.failed = None, False
                self._publish()
                self._outlet.push_chunk(rows[list(self._channels)].T.copy(), stamps.tolist())
            elif now() - heard > SILENCE_SECONDS:
                if not self.driver.plays_file:
                    raise InputError(f"The board {self.driver.name} sends no samples. {SWITCH_IT_ON}")
                self.problem = "The playback board's file has ended, or has a long gap."

    def _fail(self, problem: str) -> None:
        self.problem, self.failed = problem, True
        self._tried.set()
