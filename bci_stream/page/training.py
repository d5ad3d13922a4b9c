"""Calibrating in a process of its own, at low priority, so that decisions are not held up."""

import contextlib
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bci_stream.errors import InputError

NICENESS = 10
_BELOW_NORMAL_PRIORITY = 0x4000


class Training:
    """Calibrates on `files` and saves the model at `output`."""

    def __init__(
        self, files: Sequence[Path], output: Path, names: Sequence[str], marker_offset: float
    ) -> None:
        self.stage, self.done = "Starting", 0.0
        context = multiprocessing.get_context("spawn")
        self._news, theirs = context.Pipe(duplex=False)
        job = (theirs, files, output, names, marker_offset)
        self._process = context.Process(target=_train, args=job, name="training", daemon=True)
        with theirs:
            self._process.start()

    def wait(self) -> None:
        """Follow the progress to its end. Raises `InputError` with the reason if no model was saved."""
        failure = None
        with self._news, contextlib.suppress(EOFError, OSError):
            while True:
                news = self._news.recv()
                if isinstance(news, str):
                    failure = news
                else:
                    self.stage, self.done = news
        self._process.join()
        if failure or self._process.exitcode:
            raise InputError(
                failure or f"Training was ended from outside (status {self._process.exitcode}). Train again."
            )

    def stop(self) -> None:
        self._process.kill()


def _train(
    news: Any, files: Sequence[Path], output: Path, names: Sequence[str], marker_offset: float
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the service's to handle
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _give_way()
    try:
        from bci_stream.calibration.calibrate import calibrate

        model = calibrate(
            files,
            left="left",
            right="right",
            marker_offset=marker_offset,
            progress=lambda *progress: news.send(progress),
        )
        model.named(names).save(output)
    except InputError as error:
        news.send(str(error))
    except Exception as error:
        logging.exception("Training failed.")
        news.send(f"Training failed: {error!r}")


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _give_way() -> None:
    if sys.platform == "win32":
        import ctypes

        this_process = ctypes.c_void_p(-1)
        ctypes.windll.kernel32.SetPriorityClass(this_process, _BELOW_NORMAL_PRIORITY)
    else:
        os.nice(NICENESS)
