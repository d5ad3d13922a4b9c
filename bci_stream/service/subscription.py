"""One subscriber's WebSocket."""

import asyncio
import contextlib
import re

from starlette.websockets import WebSocket, WebSocketDisconnect

from bci_stream.errors import InputError
from bci_stream.limits import MAX_QUEUED_EVENTS, MAX_SUBSCRIBERS
from bci_stream.service.hub import Subscriber
from bci_stream.service.messages import Error, parse_request, request_id_in
from bci_stream.service.service import Service

POLICY_VIOLATION, TRY_AGAIN_LATER = 1008, 1013


async def subscribe(service: Service, socket: WebSocket) -> None:
    await socket.accept()
    hub, since = service.hub, socket.query_params.get("since")
    if since is not None and not re.fullmatch(r"[0-9]{1,18}", since):
        reason = "since must be the seq of the last event received."
        await socket.send_text(Error(seq=hub.seq, reason=reason).model_dump_json())
        await socket.close(POLICY_VIOLATION, reason)
    elif len(hub.subscribers) >= MAX_SUBSCRIBERS:
        await socket.close(TRY_AGAIN_LATER, f"Too many subscribers: the limit is {MAX_SUBSCRIBERS}.")
    else:
        subscriber = hub.join(
            service.status, int(since) if since else None, socket.query_params.get("instance")
        )
        sending = asyncio.create_task(_send(socket, subscriber))
        try:
            await _receive(service, socket, subscriber)
        finally:
            hub.leave(subscriber)
            sending.cancel()


async def _send(socket: WebSocket, subscriber: Subscriber) -> None:
    with contextlib.suppress(WebSocketDisconnect, RuntimeError):  # it has gone, and `_receive` will see that
        async for text in subscriber:
            await socket.send_text(text)
        await socket.close(TRY_AGAIN_LATER, f"Too slow: {MAX_QUEUED_EVENTS} events were left unread.")


async def _receive(service: Service, socket: WebSocket, subscriber: Subscriber) -> None:
    while (message := await socket.receive())["type"] == "websocket.receive":
        text = message.get("text") or message.get("bytes") or ""
        try:
            service.cue(parse_request(text), id(subscriber))
        except InputError as error:
            refusal = Error(seq=service.hub.seq, reason=str(error), request_id=request_id_in(text))
            subscriber.put(refusal.model_dump_json())
        await asyncio.sleep(0)  # a flood from one must not starve the others
