"""The page's files and its WebSocket."""

from importlib import resources
from pathlib import PurePath

from fastapi import APIRouter, HTTPException, Request, Response, WebSocket

from bci_stream.service.access import COOKIE, Access
from bci_stream.service.page.visit import Page, Visit
from bci_stream.service.subscription import POLICY_VIOLATION, TRY_AGAIN_LATER

MOST_PAGES = 16
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_OWN = ("script", "style", "img", "connect", "frame")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; "
    + "".join(f"{kind}-src 'self'; " for kind in _OWN)
    + "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def page_router(page: Page, access: Access) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    files = {file.name: file for file in (resources.files("bci_stream.service") / "web").iterdir()}
    visits: set[Visit] = set()

    def send(name: str) -> Response:
        if name not in files or not (kind := _TYPES.get(PurePath(name).suffix)):
            raise HTTPException(404)
        return Response(files[name].read_bytes(), media_type=kind, headers=_HEADERS)

    @router.get("/bci-stream.js")
    async def client() -> Response:
        return send("bci-stream.js")

    @router.get("/")
    async def index(request: Request) -> Response:
        # The page drops the token from its address. A redirect would lose a Strict cookie after a link.
        response = send("index.html")
        if access.token and "token" in request.query_params:
            secure = request.url.scheme == "https"
            response.set_cookie(COOKIE, access.token, secure=secure, httponly=True, samesite="strict")
        return response

    @router.get("/page/{name}")
    async def file(name: str) -> Response:
        return send(name)

    @router.websocket("/page/socket")
    async def socket(socket: WebSocket) -> None:
        # --allow-origin opens the public API to a site, not raw EEG or the disk.
        host = socket.headers.get("host", "").lower()
        if socket.headers.get("origin", host).lower().rpartition("://")[2] != host:
            return await socket.close(POLICY_VIOLATION)
        await socket.accept()
        if len(visits) >= MOST_PAGES:
            return await socket.close(TRY_AGAIN_LATER, f"{MOST_PAGES} pages are open. Close one.")
        visits.add(visit := Visit(page, socket))
        try:
            return await visit.serve()
        finally:
            visits.remove(visit)

    return router
