"""The service with the page added: its files, its WebSocket and people's archives."""

import contextlib
import re
import tempfile
from collections.abc import Callable, Iterator
from importlib import resources
from pathlib import PurePath
from socket import socket
from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Request, Response, WebSocket
from fastapi.requests import HTTPConnection
from fastapi.responses import HTMLResponse, StreamingResponse

from bci_stream.decoding.model import load_model
from bci_stream.errors import InputError
from bci_stream.options import Serving
from bci_stream.page.browser_tab import BrowserTab
from bci_stream.page.page import Page
from bci_stream.page.people import People, Person
from bci_stream.service.access import COOKIE
from bci_stream.service.app import FILE_HEADERS, NO_SCRIPTS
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
        self._page = Page(service, door.serving)
        self.app.include_router(_routes(self._page, door.serving))

    async def startup(self, sockets: list[socket] | None = None) -> None:
        await self._page.begin()
        await super().startup(sockets)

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

    @router.get("/page/people/{person_id}.zip")
    def export(person_id: str, request: Request) -> Response:  # not async: it runs beside the event loop
        if not _from_this_page(request):
            raise HTTPException(403, "Only the page may export a person.")
        return _archive(page.people, page.people.get(person_id))

    @router.get("/page/trained/report")
    def report(request: Request) -> Response:
        """As /v1/report, for a new model that did not go live: it still tells how the sitting went."""
        from bci_stream.analysis.report.document import render_report

        if not _from_this_page(request):
            raise HTTPException(403, "Only the page may read this report.")
        if (file := page.calibration.trained) is None:
            raise HTTPException(404)
        return HTMLResponse(render_report(load_model(file)), headers=NO_SCRIPTS)

    @router.websocket("/page/socket")
    async def connect(socket: WebSocket) -> None:
        if not _from_this_page(socket):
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


def _from_this_page(connection: HTTPConnection) -> bool:
    """--allow-origin opens the public API to another site, but never raw EEG or the disk."""
    host = connection.headers.get("host", "").lower()
    return connection.headers.get("origin", host).lower().rpartition("://")[2] == host


def _archive(people: People, person: Person) -> Response:
    """The archive is made whole before any of it is sent, in a file that has no name and so cannot linger."""
    with contextlib.ExitStack() as stack:
        try:
            people.export(person, file := stack.enter_context(tempfile.TemporaryFile()))
        except OSError as error:
            raise InputError(f"Cannot export {person.name}: {error}.") from error
        closing = stack.pop_all()
    name = re.sub(r'[\\/:*?"<>|]', "_", f"bci-stream {person.name[:50]}.zip")
    headers = {
        **FILE_HEADERS,
        "Cache-Control": "no-store",
        "Content-Length": str(file.tell()),
        "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}",
    }

    def chunks() -> Iterator[bytes]:
        with closing:
            file.seek(0)
            yield from iter(lambda: file.read(2**20), b"")

    return StreamingResponse(chunks(), media_type="application/zip", headers=headers)
