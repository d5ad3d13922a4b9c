"""Keeping a live command running when its terminal or pipe is closed, or is no longer read."""

import io
import os
import queue
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import TextIO

MOST_WAITING_WRITES = 10_000
FLUSH_SECONDS = 2.0


class _Outbox(io.TextIOBase):
    """Passes text to a stream from a thread of its own, so that a write neither waits nor fails."""

    def __init__(self, stream: TextIO) -> None:
        self._descriptor, self._encoding, self._terminal = stream.fileno(), stream.encoding, stream.isatty()
        self._texts: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="output", daemon=True)
        self._thread.start()

    def write(self, text: str) -> int:
        if self._texts.qsize() < MOST_WAITING_WRITES:
            self._texts.put(text)
        return len(text)

    def isatty(self) -> bool:
        return self._terminal

    def close(self) -> None:
        self._texts.put(None)
        self._thread.join(FLUSH_SECONDS)

    def _run(self) -> None:
        # A copy of the descriptor has a buffer of its own, whose lock nothing else waits for.
        with suppress(OSError), open(os.dup(self._descriptor), "w", -1, self._encoding, "replace") as stream:
            for text in iter(self._texts.get, None):
                stream.write(text)
                stream.flush()
            return
        with open(os.devnull, "wb") as nowhere:  # so that the command's last words do not fail either
            os.dup2(nowhere.fileno(), self._descriptor)


@contextmanager
def unattended() -> Iterator[None]:
    """In this block, output that cannot be written is dropped, and a terminal's hang-up is ignored."""
    with ExitStack() as stack:
        if hasattr(signal, "SIGHUP"):
            stack.callback(signal.signal, signal.SIGHUP, signal.signal(signal.SIGHUP, signal.SIG_IGN))
        for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
            with suppress(OSError, AttributeError):  # it is no file, or there is none
                stack.enter_context(redirect(stack.enter_context(_Outbox(stream))))
        yield
