"""How a long job tells its caller how far it has come."""

from collections.abc import Callable

Progress = Callable[[str, float], None]  # takes a stage's name, and the share of the job that is done


def quietly(stage: str, done: float) -> None:
    """A `Progress` that reports nothing."""


def portion(progress: Progress, start: float, stop: float) -> Progress:
    """The `Progress` of one part of a job, which takes the whole from the share `start` to `stop`."""
    return lambda stage, done: progress(stage, start + done * (stop - start))


def named(progress: Progress, name: str) -> Progress:
    """Announce a part of the work, and put its name before each of its stages."""
    progress(name, 0.0)
    return lambda stage, done: progress(f"{name}: {stage.lower()}", done)
