"""What the commands that run until Ctrl-C share."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Protocol

from bci_stream.cli.output import complain
from bci_stream.errors import InputError

if TYPE_CHECKING:
    from bci_stream.service.server import Door


class Playable(Protocol):
    def run(self) -> None: ...
    def stop(self) -> None: ...


@contextmanager
def until_interrupted() -> Iterator[None]:
    """Ctrl-C and SIGTERM end the block, as a success."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        yield


@contextmanager
def playing(stand_in: Playable | None, first: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Beside the block, call `first`, and then run a replay or a simulated amplifier."""

    def run() -> None:
        first()
        try:
            if stand_in:
                stand_in.run()
        except InputError as error:  # a long file is read while it plays
            complain(f"Error: {error}")

    thread = threading.Thread(target=run, name="stand-in", daemon=True)
    thread.start()
    try:
        yield
    finally:
        if stand_in:
            stand_in.stop()
        thread.join()


def say_starting() -> None:
    """Say what the first seconds are spent on."""
    complain("Loading the libraries.")
    from bci_stream.dsp.kernels import before_compiling

    before_compiling(lambda: complain("Compiling for this computer, which makes a first start slower."))


def replay_ended() -> None:
    """Say so, in place of the stall and the lost stream that follow."""
    logging.getLogger("bci_stream").setLevel(logging.WARNING)
    complain("The recording has ended. The page stays up until Ctrl-C.")


def private_name(kind: str) -> str:
    """A stream name that no other running copy has."""
    return f"{kind}-{os.getpid()}"


def announce(door: "Door") -> None:
    events = f"{door.url.replace('http', 'ws', 1)}/v1/events"
    complain(f"Serving the page at {door.url} and events at {events}. Ctrl-C stops.")
    screen = sys.platform != "linux" or "DISPLAY" in os.environ or "WAYLAND_DISPLAY" in os.environ
    if not door.serving.no_browser and ("BROWSER" in os.environ or (screen and sys.stderr.isatty())):
        import webbrowser

        address = f"{door.url}/?token={door.serving.token}" if door.serving.token else door.url
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
