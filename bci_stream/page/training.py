"""Calibrating in a process of its own, at low priority, so that decisions are not held up."""

import contextlib
import logging
import multiprocessing
import os
import signal
import sys
import threading
from typing import Any

from bci_stream.errors import InputError
from bci_stream.page.job import Job
from bci_stream.page.sitting import Comparison

NICENESS = 10
_BELOW_NORMAL_PRIORITY = 0x4000


class Training:
    """Does a `Job`. `wait` starts the process, since handing the job over takes a while."""

    def __init__(self, job: Job) -> None:
        self.stage, self.done = "Starting", 0.0
        context = multiprocessing.get_context("spawn")
        self._news, self._theirs = context.Pipe(duplex=False)
        arguments = self._theirs, job, NICENESS
        self._process = context.Process(target=_train, args=arguments, name="training", daemon=True)
        self._stopped = False

    def wait(self) -> Comparison | None:
        """Follow the progress to its end. Raises `InputError` with the reason if no model was saved."""
        with self._theirs:
            self._process.start()
        if self._stopped:
            self.stop()
        failure = comparison = None
        with self._news, contextlib.suppress(EOFError, OSError):
            while True:
                news = self._news.recv()
                if isinstance(news, str):
                    failure = news
                elif isinstance(news, tuple):
                    self.stage, self.done = news
                else:
                    comparison = news
        self._process.join()
        if failure or self._process.exitcode:
            raise InputError(
                failure or f"Training was ended from outside (status {self._process.exitcode}). Train again."
            )
        return comparison

    def stop(self) -> None:
        self._stopped = True
        if self._process.pid:
            self._process.kill()


def _train(news: Any, job: Job, niceness: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the service's to handle
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _give_way(niceness)
    try:
        from bci_stream.page.new_model import make_model

        news.send(make_model(job, lambda *progress: news.send(progress)))
    except InputError as error:
        news.send(str(error))
    except Exception as error:
        logging.exception("Training failed.")
        news.send(f"Training failed: {error!r}")


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _give_way(niceness: int) -> None:
    if sys.platform == "win32":
        import ctypes

        this_process = ctypes.c_void_p(-1)
        ctypes.windll.kernel32.SetPriorityClass(this_process, _BELOW_NORMAL_PRIORITY)
    else:
        os.nice(niceness)
