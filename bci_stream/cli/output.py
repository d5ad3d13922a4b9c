"""Printing. Results go to stdout, progress and warnings to stderr; text is never read as markup."""

import json
import logging
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # a stream's name must not steer the terminal
_LOG_EVERY_SECONDS = 5.0


def say(text: str = "") -> None:
    print(_CONTROL.sub("?", text))


def complain(text: str) -> None:
    print(_CONTROL.sub("?", text), file=sys.stderr)


def say_json(value: Any) -> None:
    """One value on one line."""
    print(json.dumps(value, allow_nan=False))


def say_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        say("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(("Warning: " if record.levelno == logging.WARNING else "") + self.format(record))


def show_logs() -> None:
    logger = logging.getLogger("bci_stream")
    logger.handlers, logger.propagate = [_Handler()], False
    logger.setLevel(logging.INFO)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Gives a function to call with a stage's name and the share of the whole that is done."""
    if not sys.stderr.isatty():
        yield _progress_lines()
        return
    from rich import console, progress

    columns = (
        progress.BarColumn(24),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    terminal = console.Console(stderr=True)
    with progress.Progress(*columns, console=terminal, transient=True, speed_estimate_period=3600) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda stage, done: bar.update(task, description=stage, completed=done)


def _progress_lines() -> Callable[[str, float], None]:
    began, due = time.monotonic(), 0.0

    def report(stage: str, done: float) -> None:
        nonlocal due
        if (elapsed := time.monotonic() - began) >= due and done < 1:
            left = f", about {elapsed * (1 - done) / done:.0f} s left" if done and due else ""
            complain(f"{stage} ({done:.0%}{left})")
            due = elapsed + max(_LOG_EVERY_SECONDS, elapsed / 10)

    return report
