"""A simulated OpenBCI Cyton behind a pseudo-terminal, from OpenBCI's description of its serial protocol."""

import os
import select
import threading
import time

import numpy as np

RATE = 250
MICROVOLTS = 4.5e6 / 24 / (2**23 - 1)  # of one count
OFF = b"Failure: Communications timeout - Device failed to poll Host$$$"


class Cyton:
    """`port` is a link, so that it can be unplugged. Channel 1 holds the packet's number, the rest noise."""

    def __init__(self, port, lose=lambda number: False):
        self.port, self.on, self.streaming, self._lose = port, True, False, lose
        self._thread = None

    def __enter__(self):
        self.plug_in()
        return self

    def __exit__(self, *error):
        self.unplug()

    def plug_in(self):
        self._ends = os.openpty()
        os.set_blocking(self._ends[0], False)
        self.port.symlink_to(os.ttyname(self._ends[1]))
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def unplug(self):
        thread, self._thread = self._thread, None
        if thread:
            thread.join()
            self.port.unlink()
            self.streaming = False
            for end in self._ends:
                os.close(end)

    def _run(self):
        board, random, began, sent = self._ends[0], np.random.default_rng(0), 0.0, 0
        while self._thread:
            for command in os.read(board, 64) if select.select([board], [], [], 0.02)[0] else b"":
                if not self.on:
                    os.write(board, OFF)
                elif command in b"vd":
                    os.write(board, b"OpenBCI V3 8-16 channel$$$")
                self.streaming, began, sent = command == ord("b"), time.monotonic(), 0
            self.streaming &= self.on
            while self.streaming and sent < (time.monotonic() - began) * RATE:
                counts = [sent, *random.integers(-2000, 2000, 7).tolist()]
                eeg = b"".join(count.to_bytes(3, signed=True) for count in counts)
                if not self._lose(sent) and select.select([], [board], [], 0)[1]:
                    os.write(board, bytes([0xA0, sent % 256]) + eeg + bytes(6) + b"\xc0")
                sent += 1
