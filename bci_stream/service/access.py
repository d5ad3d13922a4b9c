"""Who may talk to the service. This is brain data, and it moves devices."""

import hmac
import re

from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bci_stream.limits import MAX_MESSAGE_BYTES
from bci_stream.options import Serving

COOKIE = "bci_stream_token"
_LOCAL_NAMES = ("localhost", "127.0.0.1", "::1")
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:\[\]]+))(?::\d+)?")


def refusal(serving: Serving, connection: HTTPConnection) -> tuple[int, str] | None:
    """An HTTP status and a reason, if the request may not go on."""
    host, origin = connection.headers.get("host", "").lower(), connection.headers.get("origin")
    reached = (connection.scope.get("server") or ("",))[0]
    hosts = {*_LOCAL_NAMES, *map(_host_name, (serving.host, reached, *serving.allow_host))} - {""}
    if _host_name(host) not in hosts and "*" not in hosts:
        return 403, "This Host is not allowed. Add it with --allow-host."
    own = (f"http://{host}", f"https://{host}")
    if origin is not None and origin.lower() not in (*own, *serving.origins) and "*" not in serving.origins:
        return 403, "This Origin is not allowed. Add it with --allow-origin."
    # A browser sends no token with a preflight, which the CORS layer answers by itself.
    preflight = connection.scope.get("method") == "OPTIONS" and origin is not None
    preflight = preflight and "access-control-request-method" in connection.headers
    if connection.scope["path"] != "/health" and not preflight and not authorised(serving, connection):
        return 401, "A token is needed: send `Authorization: Bearer TOKEN`, or add ?token=TOKEN."
    return None


def authorised(serving: Serving, connection: HTTPConnection) -> bool:
    if serving.token is None:
        return True
    offers = (
        connection.headers.get("authorization", "").partition(" ")[2],
        connection.query_params.get("token", "").replace(" ", "+"),
        connection.cookies.get(COOKIE, ""),
    )
    return any(
        hmac.compare_digest(offer.encode(errors="replace"), serving.token.encode()) for offer in offers
    )


class Gate:
    """ASGI middleware that applies `refusal` and the size limit to every route."""

    def __init__(self, app: ASGIApp, serving: Serving) -> None:
        self._app, self._serving = app, serving

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refused = refusal(self._serving, HTTPConnection(scope))
        if scope["type"] == "websocket":
            await (
                send({"type": "websocket.close", "code": 1008})
                if refused
                else self._app(scope, receive, send)
            )
            return
        body = None if refused else await _body(receive)
        if body is None:
            status, reason = refused or (413, f"The request is over {MAX_MESSAGE_BYTES} bytes.")
            await JSONResponse({"detail": reason}, status)(scope, receive, send)
            return
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, receive_again, send)


async def _body(receive: Receive) -> bytes | None:
    """None if it is too large, or the client left."""
    body, more = b"", True
    while more:
        message = await receive()
        body, more = body + message.get("body", b""), message.get("more_body", False)
        if len(body) > MAX_MESSAGE_BYTES or message["type"] == "http.disconnect":
            return None
    return body


def _host_name(host: str) -> str:
    found = _HOST.fullmatch(host.lower())
    return (found[1] or found[2]) if found else host.lower()
