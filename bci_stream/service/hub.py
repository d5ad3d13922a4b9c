"""Sends events to subscribers, each from a bounded queue of its own. It lives on the event loop."""

import asyncio
import secrets
from collections import deque
from collections.abc import AsyncIterator

from bci_stream.engine.events import Decision, Event
from bci_stream.limits import MAX_QUEUED_EVENTS, MAX_REPLAYED_DECISIONS
from bci_stream.service.listener import Listener
from bci_stream.service.messages import Gap, Hello, Status


class Subscriber:
    """Iterate for its messages. They end if it falls `MAX_QUEUED_EVENTS` behind."""

    def __init__(self, first: list[str]) -> None:
        self._first = first
        self._queue: asyncio.Queue[str] = asyncio.Queue(MAX_QUEUED_EVENTS)
        self.dropped = False

    def put(self, text: str) -> None:
        try:
            self._queue.put_nowait(text)
        except asyncio.QueueFull:
            self.dropped = True

    async def __aiter__(self) -> AsyncIterator[str]:
        for text in self._first:
            yield text
        while not self.dropped:
            yield await self._queue.get()


class Hub(Listener):
    def __init__(self) -> None:
        self.loop: asyncio.AbstractEventLoop | None = None
        self.subscribers: dict[Subscriber, None] = {}  # in the order they came
        self.seq = self.dropped = 0
        self._instance = secrets.token_hex(8)
        self._decisions: deque[Decision] = deque(maxlen=MAX_REPLAYED_DECISIONS)
        self._forgotten = 0  # the last decision that has left `_decisions`

    def event(self, event: Event, text: str) -> None:
        if self.loop:
            self.loop.call_soon_threadsafe(self._broadcast, event, text)

    def join(self, status: Status, since: int | None = None, instance: str | None = None) -> Subscriber:
        """A new subscriber, who first gets the decisions after `since`."""
        restarted = since is not None and (since > self.seq or instance not in (None, self._instance))
        after = self.seq if since is None else 0 if restarted else since
        first: list[Event] = [
            Hello(**status.model_dump(exclude={"type", "seq"}), seq=after, instance=self._instance)
        ]
        if since is not None and (restarted or since < self._forgotten):
            reason = (
                "the service restarted" if restarted else f"only the last {MAX_REPLAYED_DECISIONS} are kept"
            )
            first.append(Gap(seq=after, since=since, reason=f"Some missed decisions are gone: {reason}."))
        first += [each.model_copy(update={"replayed": True}) for each in self._decisions if each.seq > after]
        subscriber = Subscriber([event.model_dump_json() for event in first])
        self.subscribers[subscriber] = None
        return subscriber

    def leave(self, subscriber: Subscriber) -> None:
        if self.subscribers.pop(subscriber, False) is None:
            self.dropped += subscriber.dropped

    def _broadcast(self, event: Event, text: str) -> None:
        self.seq = event.seq
        if isinstance(event, Decision):
            if len(self._decisions) == MAX_REPLAYED_DECISIONS:
                self._forgotten = self._decisions[0].seq
            self._decisions.append(event)
        for subscriber in list(self.subscribers):
            subscriber.put(text)
            if subscriber.dropped:
                self.leave(subscriber)
