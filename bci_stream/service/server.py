"""Running the service under uvicorn."""

import asyncio
import contextlib
import gc
import socket
import ssl
from collections.abc import Callable
from pathlib import Path

import uvicorn

from bci_stream.errors import InputError
from bci_stream.limits import MAX_MESSAGE_BYTES
from bci_stream.options import Serving
from bci_stream.service.app import create_app
from bci_stream.service.osc_cues import OscCues, open_osc_port
from bci_stream.service.service import Service

# With a larger one, the system would hide megabytes of stale events from a stuck subscriber's queue.
SEND_BUFFER_BYTES = 32 * 2**10
DEAD_PEER_MILLISECONDS = 60_000


class Door:
    """The listening sockets, opened first so that a port in use is refused before any slow work."""

    def __init__(self, serving: Serving) -> None:
        self.serving = serving
        _check_certificate(serving.tls_cert, serving.tls_key)
        family = socket.AF_INET6 if ":" in serving.host else socket.AF_INET
        try:
            self.socket = socket.create_server((serving.host, serving.port), family=family, backlog=1024)
        except (OSError, OverflowError) as error:
            raise InputError(
                f"Cannot listen on {serving.host}, port {serving.port}: "
                f"{str(error).partition(' (while')[0]}. "
                "Choose another with --port or --host."
            ) from error
        # Each connection inherits these.
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
        with contextlib.suppress(AttributeError, OSError):  # Linux only
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, DEAD_PEER_MILLISECONDS)
        self.osc = None if serving.osc_in is None else open_osc_port(serving.osc_in)

    @property
    def url(self) -> str:
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.serving.host, self.serving.host)
        host = f"[{host}]" if ":" in host else host
        return f"http{'s' * bool(self.serving.tls_cert)}://{host}:{self.socket.getsockname()[1]}"


class Server(uvicorn.Server):
    """`serve_forever` ends on Ctrl-C, or when `should_exit` is set. If decoding dies, it exits with 1."""

    def __init__(self, service: Service, door: Door, ready: Callable[[], object] = lambda: None) -> None:
        self.app, cert, key = create_app(service, door.serving), door.serving.tls_cert, door.serving.tls_key
        config = uvicorn.Config(
            self.app,
            lifespan="off",
            log_config=None,
            log_level="error",  # lower levels print addresses, and a token may be in one
            access_log=False,
            proxy_headers=False,
            server_header=False,
            ws_max_size=MAX_MESSAGE_BYTES,
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=1,
            ssl_certfile=cert and str(cert),
            ssl_keyfile=key and str(key),
        )
        super().__init__(config)
        self._service, self._door, self._ready = service, door, ready

    def serve_forever(self) -> None:
        with contextlib.suppress(KeyboardInterrupt):
            self.run([self._door.socket])
        if failure := self._service.acquisition.failure:
            raise SystemExit(f"Error: {failure}")

    async def on_tick(self, counter: int) -> bool:
        return await super().on_tick(counter) or self._service.acquisition.failure is not None

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        if self._door.osc:
            self._service.listen(await OscCues.start(self._service, self._door.osc))
        self._service.start()
        await super().startup(sockets)
        gc.freeze()  # a full collection over all that was imported would hold a decision up for 50 ms
        self._ready()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        await asyncio.to_thread(self._service.stop)  # subscribers first get the refusals of waiting cues
        await super().shutdown(sockets)


def _check_certificate(cert: Path | None, key: Path | None) -> None:
    if key and not cert:
        raise InputError("--tls-key needs --tls-cert.")
    try:
        if cert:
            ssl.create_default_context(ssl.Purpose.CLIENT_AUTH).load_cert_chain(cert, key, password="")
    except OSError as error:
        raise InputError(
            f"Cannot use {cert} for TLS ({error}). Give a PEM certificate and its key."
        ) from error
