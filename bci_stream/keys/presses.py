"""Which keys are down, given the events so far. Nothing here touches a keyboard."""

import asyncio
from collections.abc import Callable, Collection
from contextlib import suppress
from time import monotonic

from bci_stream.client import AsyncClient, Event

STALE_SECONDS = 1.0  # a steering value that is not renewed holds its key no longer
WAKE_SECONDS = 0.25


class Presses:
    """Turns events into the hands whose keys are down.

    follow: the types of event that count, of "decision", "command" and "steering".
    threshold: the size of steering value that presses a key. It is released at half that (hysteresis).
    tap: the seconds for which a decision or command holds its key.
    """

    def __init__(self, follow: Collection[str], threshold: float, tap: float) -> None:
        self._follow, self._threshold, self._tap = follow, threshold, tap
        self._until: dict[tuple[str, str], float] = {}  # when each (kind of press, hand) ends

    def hear(self, event: Event, now: float) -> None:
        if event.type == "stop":
            self._until.clear()
        elif event.type == "steering" and "steering" in self._follow:
            for hand, toward in (("left", -1), ("right", 1)):
                held = self._until.pop(("hold", hand), now) > now
                if toward * (event.value or 0) >= self._threshold / (2 if held else 1):
                    self._until["hold", hand] = now + STALE_SECONDS
        elif event.type in self._follow and event.label:
            self._until["tap", event.label] = now + self._tap

    def down(self, now: float) -> set[str]:
        return {hand for (_, hand), end in self._until.items() if end > now}

    def patience(self, now: float) -> float:
        """The seconds until a key may have to be released."""
        return min([WAKE_SECONDS, *(end - now for end in self._until.values() if end > now)])


async def play(client: AsyncClient, presses: Presses, hold: Callable[[set[str]], None]) -> None:
    """Tell `hold` which hands' keys are down, after each event and at least every `WAKE_SECONDS`."""
    async with client:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(presses.patience(monotonic())):
                    event = await anext(client)
                if client.live or event.type == "stop":
                    presses.hear(event, monotonic())
            hold(presses.down(monotonic()))
