"""Clients for bci-stream that reconnect by themselves. See docs/games.md.

This file needs only Python 3.11 and `pip install "websockets>=15"`, so it can be copied into any project.
"""

import asyncio
import atexit
import concurrent.futures
import json
import logging
import os
import re
import secrets
import threading
from collections import deque
from collections.abc import AsyncIterator, Coroutine, Iterator
from contextlib import suppress
from ssl import SSLCertVerificationError, SSLContext
from time import perf_counter
from typing import Any, Self, TypeVar
from urllib.parse import parse_qsl, urlencode, urlsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidHandshake, InvalidStatus

log = logging.getLogger(__name__)

DEFAULT_URL = "ws://127.0.0.1:8000/v1/events"
_RETRY_SECONDS, _OPEN_SECONDS = 0.5, 5.0
_CLOCK_READINGS = 20
_MOST_UNREAD = 10_000
_LOOPBACK = re.compile(r"localhost|127(\.\d+){3}|::1|0\.0\.0\.0")

_Result = TypeVar("_Result")


class Event(dict[str, Any]):
    """A message. `event.label` is `event["label"]`."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"There is no {name!r} in {self}")
        return self[name]


class _Turn:
    """A call of `decide` that waits. The service repeats `id` in the cue that it makes for it."""

    def __init__(self) -> None:
        self.id, self.cue_id = secrets.token_hex(8), None
        self.answer: asyncio.Future[Event | Exception] = asyncio.get_running_loop().create_future()

    def hear(self, event: Event) -> None:
        if event.type == "cue" and event.get("request_id") == self.id:
            self.cue_id = event.cue_id
        elif event.type == "error" and event.get("request_id") == self.id:
            self.end(ValueError(event.reason))
        elif event.type == "decision" and event.cue_id == self.cue_id:
            self.end(event)

    def end(self, answer: Event | Exception) -> None:
        if not self.answer.done():
            self.answer.set_result(answer)


class AsyncClient:
    """Iterate for the service's events, and for three types of the client's own.

    "live": decisions can come. "stop": they cannot for now, and `reason` says why. "replayed": a decision
    that was missed while disconnected; it is history, so do not act on it.

    `token` defaults to BCI_STREAM_TOKEN. `timeout` is the silence, in seconds, that counts as a lost service.
    Reading raises PermissionError if the service refuses this client, or its certificate is not trusted.
    """

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        token: str | None = None,
        timeout: float = 1.5,
        ssl: SSLContext | None = None,
    ) -> None:
        self.live = False  # heartbeats come, and EEG is streaming
        self.status: Event | None = None  # the latest "hello" or "status"
        self.steering: float | None = None  # the latest value; None while there is none to act on
        self._url, self._options = _destination(url, token, ssl)
        self._timeout = timeout
        self._events: deque[Event] = deque(maxlen=_MOST_UNREAD)
        self._changed, self._tried = asyncio.Event(), asyncio.Event()
        self._begun = asyncio.Event()  # it has been live, or never will be
        self._turns: set[_Turn] = set()
        self._task: asyncio.Task[None] | None = None
        self._socket: ClientConnection | None = None
        self._resume: dict[str, Any] = {}
        self._offsets: tuple[float, ...] = ()  # the service's clock minus ours
        self._reason: str | None = ""  # why it is not live

    def now(self) -> float | None:
        """The service's clock in seconds. None before it has answered."""
        # Delay only ever makes a reading too early, so the largest is the best.
        return perf_counter() + max(self._offsets) if self._offsets else None

    async def cue(self, target: str | None = None, time: float | None = None) -> bool:
        """Start a trial. False if there is no connection: a cue is never kept for later."""
        self._start()
        await self._tried.wait()
        return await self._send(target=target, time=time)

    async def decide(
        self, target: str | None = None, time: float | None = None, *, timeout: float = 10.0
    ) -> Event:
        """Start a trial, and return its decision. A new client first waits until the service is live.

        Raises TimeoutError after `timeout` seconds, ConnectionError if there is no connection or it is lost,
        and ValueError if the service refuses the cue.
        """
        self._start()
        try:
            async with asyncio.timeout(timeout):
                await self._begun.wait()
                answer = await self._take_turn(target, time)
        except TimeoutError:
            raise TimeoutError(f"No decision came in {timeout:g} s. {self._reason or ''}".strip()) from None
        if isinstance(answer, Exception):
            self._running()
            raise answer
        return answer

    async def poll(self) -> list[Event]:
        """The events that have come, without waiting for any."""
        if not self._events:
            self._running()
        return [self._events.popleft() for _ in range(len(self._events))]

    async def close(self) -> None:
        task = self._start()
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)

    async def __anext__(self) -> Event:
        while not self._events:
            if not self._running():
                raise StopAsyncIteration
            self._changed.clear()
            await self._changed.wait()
        return self._events.popleft()

    def __aiter__(self) -> Self:
        return self

    async def __aenter__(self) -> Self:
        self._start()
        return self

    async def __aexit__(self, *error: object) -> None:
        await self.close()

    async def _send(self, **cue: object) -> bool:
        with suppress(ConnectionClosed):
            if self._socket:
                await self._socket.send(json.dumps({"type": "cue", **cue}))
                return True
        return False

    async def _take_turn(self, target: str | None, time: float | None) -> Event | Exception:
        self._turns.add(turn := _Turn())
        try:
            if not await self._send(target=target, time=time, request_id=turn.id):
                await asyncio.sleep(_RETRY_SECONDS)  # or a loop of retries would keep it from reconnecting
                turn.end(ConnectionError(f"There is no connection to bci-stream at {self._url}."))
            return await turn.answer
        finally:
            self._turns.remove(turn)

    def _start(self) -> asyncio.Task[None]:
        if not self._task:
            self._task = asyncio.create_task(self._stay_connected())
            self._task.add_done_callback(self._ended)
        return self._task

    def _ended(self, _: object) -> None:
        self.live, self.steering = False, None
        self._tried.set()
        self._begun.set()
        self._changed.set()

    def _running(self) -> bool:
        """Raises whatever ended the connection for good."""
        if (task := self._start()).done() and not task.cancelled():
            task.result()
        return not task.done()

    async def _stay_connected(self) -> None:
        while True:
            query = f"?{urlencode(self._resume)}" if self._resume else ""
            try:
                async with connect(self._url + query, **self._options) as socket:
                    self._become(await self._listen(socket))
            except (OSError, EOFError, InvalidHandshake, ConnectionClosed) as error:
                if refusal := _why_refused(error):
                    raise PermissionError(f"Cannot use {self._url}: {refusal}") from None
                detail = "" if isinstance(error, ConnectionError | TimeoutError) else f" ({error})"
                self._become(f"Waiting for bci-stream at {self._url}{detail}.")
            await asyncio.sleep(_RETRY_SECONDS)

    async def _listen(self, socket: ClientConnection) -> str:
        """Returns why it ended."""
        self._socket, heard = socket, perf_counter()
        try:
            while True:
                async with asyncio.timeout(self._timeout):
                    text = await socket.recv()
                # If this program was the one held up, what waits in the socket is too old to act on.
                if perf_counter() - heard > self._timeout:
                    raise TimeoutError
                self._receive(json.loads(text, object_hook=Event), heard := perf_counter())
        except TimeoutError:
            return "The heartbeat stopped."
        except ConnectionClosed as closed:
            return (closed.rcvd and closed.rcvd.reason) or "The connection to bci-stream was lost."
        finally:
            self._socket = None
            for turn in self._turns:  # a decision that is replayed later would be too old to act on
                turn.end(ConnectionError("The connection to bci-stream ended before the decision."))

    def _receive(self, event: Event, heard: float) -> None:
        if event.type == "hello":
            self._resume, self._offsets = {"instance": event.instance}, (event.time - heard,)
            if event.get("simulated"):
                log.warning("bci-stream's EEG is simulated.")
        elif event.type == "steering":
            self.steering = event.value if self.live else None
        elif event.type == "heartbeat":
            self._offsets = (event.time - heard, *self._offsets)[:_CLOCK_READINGS]
        if "seq" in event:
            self._resume["since"] = event.seq
        if event.type in ("hello", "status"):
            self.status, streaming = event, event.state == "streaming"
            self._become(None if streaming else event.reason or f"The service is {event.state}.")
        self._emit(Event(event, type="replayed") if event.get("replayed") else event)

    def _become(self, reason: str | None) -> None:
        """Live if there is no reason not to be."""
        self._tried.set()
        if reason != self._reason:
            if reason or self._reason:
                log.warning("%s", reason or "bci-stream is live.")
            self._reason, self.live = reason, reason is None
            if self.live:
                self._begun.set()
            else:
                self.steering = None
            self._emit(Event(type="live") if self.live else Event(type="stop", reason=reason))

    def _emit(self, event: Event) -> None:
        for turn in self._turns:
            turn.hear(event)
        self._events.append(event)
        self._changed.set()


class Client:
    """`AsyncClient` for programs with no event loop: the same arguments and methods, with no `await`."""

    def __init__(self, url: str = DEFAULT_URL, **options: Any) -> None:
        self._client = AsyncClient(url, **options)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="bci-stream", daemon=True)
        self._thread.start()
        self._call(self._client.__aenter__())
        atexit.register(self.close)  # any later, and the thread could no longer answer

    @property
    def live(self) -> bool:
        return self._client.live

    @property
    def status(self) -> Event | None:
        return self._client.status

    @property
    def steering(self) -> float | None:
        return self._client.steering

    def now(self) -> float | None:
        return self._client.now()

    def cue(self, target: str | None = None, time: float | None = None) -> bool:
        return self._thread.is_alive() and bool(self._call(self._client.cue(target, time)))

    def decide(self, target: str | None = None, time: float | None = None, *, timeout: float = 10.0) -> Event:
        if self._thread.is_alive() and (
            decision := self._call(self._client.decide(target, time, timeout=timeout))
        ):
            return decision
        raise ConnectionError("The client is closed.")

    def poll(self) -> list[Event]:
        return (self._thread.is_alive() and self._call(self._client.poll())) or []

    def close(self) -> None:
        """Any thread may call this, to end another's iteration."""
        if self._thread.is_alive():
            atexit.unregister(self.close)
            self._call(self._client.close())
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    def __next__(self) -> Event:
        with suppress(StopAsyncIteration):
            if self._thread.is_alive() and (event := self._call(self._client.__anext__())):
                return event
        raise StopIteration

    def __iter__(self) -> Self:
        return self

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _call(self, coroutine: Coroutine[Any, Any, _Result]) -> _Result | None:
        """None if the client is closed meanwhile."""
        future = asyncio.run_coroutine_threadsafe(coroutine, self._loop)
        try:
            while self._thread.is_alive():  # in short waits, or Windows would not see Ctrl-C
                if concurrent.futures.wait([future], _RETRY_SECONDS).done:
                    return future.result()
            return None
        finally:
            if self._thread.is_alive():
                future.cancel()


def subscribe(url: str = DEFAULT_URL, *, replayed: bool = False, **options: Any) -> Iterator[Event]:
    """Each decision as it is made. With `replayed`, also those missed while disconnected."""
    with Client(url, **options) as client:
        yield from (event for event in client if _is_wanted(event, replayed))


async def subscribe_async(
    url: str = DEFAULT_URL, *, replayed: bool = False, **options: Any
) -> AsyncIterator[Event]:
    """`subscribe`, for `async for`."""
    async with AsyncClient(url, **options) as client:
        async for event in client:
            if _is_wanted(event, replayed):
                yield event


def _is_wanted(event: Event, replayed: bool) -> bool:
    return event.type == "decision" or (replayed and event.type == "replayed")


def _destination(url: str, token: str | None, ssl: SSLContext | None) -> tuple[str, dict[str, Any]]:
    """The address of the events, which holds no secret, and the options for `connect`."""
    try:
        parts = urlsplit(url if "://" in url else f"ws://{url}")
        scheme = parts.scheme.replace("http", "ws")
        if scheme not in ("ws", "wss") or not parts.hostname or parts.port == 0:
            raise ValueError
    except ValueError:
        raise ValueError("Give the service's address, such as http://127.0.0.1:8000.") from None
    options: dict[str, Any] = {"open_timeout": _OPEN_SECONDS, "close_timeout": 0.2, "ping_interval": None}
    given = dict(parse_qsl(parts.query.replace("+", "%2B"))).get("token")
    if token := (token or given or os.environ.get("BCI_STREAM_TOKEN", "")).strip():
        if not re.fullmatch(r"[!-~]+", token):
            raise ValueError("A token is made of letters, digits and . _ ~ + / = -")
        options["additional_headers"] = {"Authorization": f"Bearer {token}"}
    if ssl:
        options["ssl"] = ssl
    if _LOOPBACK.fullmatch(parts.hostname):
        options["proxy"] = None
    path = parts.path.rstrip("/").removesuffix("/v1/events")
    return f"{scheme}://{parts.netloc.rpartition('@')[2]}{path}/v1/events", options


def _why_refused(error: Exception) -> str | None:
    """None if trying again may help."""
    if isinstance(error, SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message}). Set SSL_CERT_FILE to it."
    if isinstance(error, InvalidStatus) and (status := error.response.status_code) < 500 and status != 429:
        return (
            f"it refuses this client (HTTP {status}). Check the address, the token (BCI_STREAM_TOKEN), "
            "and the service's --allow-host."
        )
    return None
