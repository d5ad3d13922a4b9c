"""The service with the page added: its files and its WebSocket."""

from collections.abc import Callable
from importlib import resources
from pathlib import PurePath
from socket import socket

from fastapi import APIRouter, HTTPException, Request, Response, WebSocket

from bci_stream.options import Serving
from bci_stream.page.browser_tab import BrowserTab, Page
from bci_stream.service.access import COOKIE
from bci_stream.service.app import FILE_HEADERS
from bci_stream.service.server import Door, Server
from bci_stream.service.service import Service
from bci_stream.service.subscription import POLICY_VIOLATION, TRY_AGAIN_LATER

MOST_PAGES = 16
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_OWN = ("script", "style", "img", "connect", "frame")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; "
    + "".join(f"{kind}-src 'self'; " for kind in _OWN)
    + "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    **FILE_HEADERS,
}


class PageServer(Server):
    """A `Server` that also serves the page, which saves its recordings and models in `--data-dir`."""

    def __init__(self, service: Service, door: Door, ready: Callable[[], object] = lambda: None) -> None:
        super().__init__(service, door, ready)
        self._page = Page(service, door.serving.data_dir)
        self.app.include_router(_routes(self._page, door.serving))

    async def shutdown(self, sockets: list[socket] | None = None) -> None:
        await super().shutdown(sockets)
        self._page.calibration.close()


def _routes(page: Page, serving: Serving) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    files = {file.name: file for file in (resources.files(__package__) / "web").iterdir()}
    tabs: set[BrowserTab] = set()

    def send(name: str) -> Response:
        if name not in files or not (kind := _TYPES.get(PurePath(name).suffix)):
            raise HTTPException(404)
        return Response(files[name].read_bytes(), media_type=kind, headers=_HEADERS)

    @router.get("/")
    async def index(request: Request) -> Response:
        # The page drops the token from its address. A redirect would lose a Strict cookie after a link.
        response = send("index.html")
        if serving.token and "token" in request.query_params:
            secure = request.url.scheme == "https"
            response.set_cookie(COOKIE, serving.token, secure=secure, httponly=True, samesite="strict")
        return response

    @router.get("/page/{name}")
    async def file(name: str) -> Response:
        return send(name)

    @router.websocket("/page/socket")
    async def connect(socket: WebSocket) -> None:
        # --allow-origin opens the public API to a site, not raw EEG or the disk.
        host = socket.headers.get("host", "").lower()
        if socket.headers.get("origin", host).lower().rpartition("://")[2] != host:
            return await socket.close(POLICY_VIOLATION)
        await socket.accept()
        if len(tabs) >= MOST_PAGES:
            return await socket.close(TRY_AGAIN_LATER, f"{MOST_PAGES} pages are open. Close one.")
        tabs.add(tab := BrowserTab(page, socket))
        try:
            return await tab.serve()
        finally:
            tabs.remove(tab)

    return router
