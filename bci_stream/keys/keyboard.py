"""The computer's keyboard, through pynput.

A key stays down when the program that pressed it is killed or suspended. So a guard, this module run as a
process of its own, hears which keys are down, and releases them when it hears no more.
"""

import json
import queue
import subprocess
import sys
import threading
from collections.abc import Collection, Iterable
from contextlib import suppress
from time import monotonic
from typing import Any, Self

from bci_stream.errors import InputError, missing_extra

GUARD_SECONDS = 1.0


class Keyboard:
    """Holds keys by name, such as "left", "space" or "a", inside a `with`."""

    def __init__(self, names: Iterable[str]) -> None:
        library = _pynput()
        self._keys = {name: _key(library, name) for name in names}
        self._controller = library.Controller()
        self._down: set[str] = set()
        self._reported = monotonic()

    def __enter__(self) -> Self:
        self._guard = subprocess.Popen(
            [sys.executable, "-m", __name__, *self._keys],
            stdin=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,  # out of reach of the terminal's signals
            creationflags=getattr(subprocess, "DETACHED_PROCESS", 0),  # the same on Windows
        )
        return self

    def __exit__(self, *error: object) -> None:
        self.hold(())
        self._guard.communicate()

    def hold(self, names: Collection[str]) -> None:
        """Have these keys down and no others. The guard lets go `GUARD_SECONDS` after the last call."""
        late, self._reported = monotonic() - self._reported > GUARD_SECONDS, monotonic()
        released, pressed = self._down - {*names}, {*names} - (set() if late else self._down)
        self.release(released)
        self._down = {*names}  # a key counts as down from before its press until after its release
        with suppress(OSError):  # without its guard, it still releases the keys on any orderly exit
            assert self._guard.stdin
            self._guard.stdin.write(json.dumps([*self._down]).encode() + b"\n")
        for name in pressed:
            self._controller.press(self._keys[name])

    def release(self, names: Iterable[str]) -> None:
        for name in names:
            self._controller.release(self._keys[name])


def _pynput() -> Any:
    try:
        from pynput import keyboard
    except ModuleNotFoundError as error:
        raise missing_extra("Pressing keys", "keys", "pynput") from error
    except ImportError as error:
        raise InputError(
            "There is no desktop to press keys on. On Linux, this needs X11 or XWayland, and DISPLAY set."
        ) from error
    return keyboard


def _key(library: Any, name: str) -> Any:
    if name in library.Key.__members__:
        return library.Key[name]
    if len(name) != 1 or not " " <= name <= "~":
        named = ", ".join(library.Key.__members__)
        raise InputError(f"There is no key {name!r}. Give one ASCII character, or one of these: {named}.")
    # Under X11, pynput sends a keysym as a real key, but a character as a synthetic event that games ignore.
    x11 = library.Controller.__module__.endswith("xorg")
    return library.KeyCode.from_vk(ord(name)) if x11 else library.KeyCode.from_char(name)


def _guard(keyboard: Keyboard) -> None:
    """Each line of the input lists the keys that are down."""
    reports: queue.SimpleQueue[list[str] | None] = queue.SimpleQueue()

    def read() -> None:
        for line in sys.stdin:
            reports.put(json.loads(line))
        reports.put(None)

    threading.Thread(target=read, daemon=True).start()
    down: list[str] = []
    while True:
        try:
            if (report := reports.get(timeout=GUARD_SECONDS)) is None:
                return keyboard.release(down)
            down = report
        except queue.Empty:
            keyboard.release(down)
            down = []


if __name__ == "__main__":
    _guard(Keyboard(sys.argv[1:]))
