import os
import signal
from typing import Annotated

from typer import Argument, Option

from bci_stream.cli import flags
from bci_stream.cli.output import complain
from bci_stream.cli.running import until_interrupted
from bci_stream.errors import InputError

FOLLOWED = ("decision", "command", "steering")


def run(
    url: Annotated[str, Argument(metavar="[URL]", help="The service's address.")] = "http://127.0.0.1:8000",
    left: Annotated[str, Option(metavar="KEY", help="The left hand's key: a, space, up, f1...")] = "left",
    right: Annotated[str, Option(metavar="KEY", help="The right hand's key.")] = "right",
    follow: Annotated[str, Option(metavar="TYPE,...", help="The events that press keys.")] = ",".join(
        FOLLOWED
    ),
    threshold: Annotated[float, Option(metavar="X", help="The steering value that holds a key down.")] = 0.2,
    tap: Annotated[float, Option(metavar="SECONDS", help="How long a decision or command presses.")] = 0.1,
    token: Annotated[
        str | None, Option(metavar="TEXT", help="Its secret. Default: BCI_STREAM_TOKEN.")
    ] = None,
) -> None:
    """Press keys for a running service, to play any game."""
    with until_interrupted():
        import asyncio

        from bci_stream.client import AsyncClient
        from bci_stream.keys.keyboard import Keyboard
        from bci_stream.keys.presses import Presses, play

        if not (followed := flags.names(follow)) or not {*followed} <= {*FOLLOWED}:
            raise InputError(f"--follow takes one or more of {', '.join(FOLLOWED)}, not {follow!r}.")
        if not 0 < threshold < 1:
            raise InputError(f"--threshold must lie between 0 and 1, not {threshold:g}.")
        if not 0 < tap <= 10:
            raise InputError(f"--tap is in seconds, and must lie between 0 and 10, not {tap:g}.")
        try:
            client = AsyncClient(url, token=token)
        except ValueError as error:
            raise InputError(str(error)) from error
        keys, presses = {"left": left.lower(), "right": right.lower()}, Presses(followed, threshold, tap)
        with Keyboard(keys.values()) as keyboard:
            complain(f"Pressing {keys['left']!r} and {keys['right']!r} in the focused window. Ctrl-C stops.")
            if "WAYLAND_DISPLAY" in os.environ:
                complain("Warning: Under Wayland, keys reach only programs that run in XWayland.")
            # asyncio handles Ctrl-C between steps. An exception in mid-press could leave the keyboard locked.
            signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
            try:
                asyncio.run(
                    play(client, presses, lambda hands: keyboard.hold({keys[hand] for hand in hands}))
                )
            except PermissionError as error:
                raise InputError(str(error)) from error
