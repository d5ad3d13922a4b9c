"""How a long job tells its caller how far it has come."""

import logging
import time
from collections.abc import Callable

log = logging.getLogger(__name__)

PATIENCE_SECONDS, EVERY_SECONDS = 2.0, 5.0  # before a job's progress is first logged, and after that

Progress = Callable[[str, float], None]  # takes a stage's name, and the share of the job that is done


def quietly(stage: str, done: float) -> None:
    """A `Progress` that reports nothing."""


def logged() -> Progress:
    """A `Progress` that logs a line now and then, once the job has proved to be a long one."""
    began = time.monotonic()
    due = PATIENCE_SECONDS

    def report(stage: str, done: float) -> None:
        nonlocal due
        if (elapsed := time.monotonic() - began) >= due:
            log.info("%s (%.0f%%)", stage, 100 * done)
            due = elapsed + max(EVERY_SECONDS, elapsed / 10)

    return report


def portion(progress: Progress, start: float, stop: float) -> Progress:
    """The `Progress` of one part of a job, which takes the whole from the share `start` to `stop`."""
    return lambda stage, done: progress(stage, start + done * (stop - start))


def named(progress: Progress, name: str) -> Progress:
    """Announce a part of the work, and put its name before each of its stages."""
    progress(name, 0.0)
    return lambda stage, done: progress(f"{name}: {stage.lower()}", done)
