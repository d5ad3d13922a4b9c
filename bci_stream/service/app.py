"""The routes."""

import html
from importlib import resources
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response, WebSocket
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import HTMLResponse, JSONResponse

from bci_stream.errors import InputError
from bci_stream.options import Serving
from bci_stream.service.access import Gate, authorised
from bci_stream.service.fairness import TooManyCues
from bci_stream.service.messages import Cue, CueRequest, Status, parse_request
from bci_stream.service.schema import events_schema
from bci_stream.service.service import Service
from bci_stream.service.subscription import subscribe

NO_SCRIPTS = {"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:"}
FILE_HEADERS = {"X-Content-Type-Options": "nosniff", "Cache-Control": "no-cache"}
_CUE_BODY = {"requestBody": {"content": {"application/json": {"schema": CueRequest.model_json_schema()}}}}


def create_app(service: Service, serving: Serving) -> FastAPI:
    # FastAPI's own /docs would run a script from another site beside the brain data.
    app = FastAPI(title="bci-stream", version=version("bci-stream"), docs_url=None, redoc_url=None)
    app.add_middleware(
        CORSMiddleware, allow_origins=serving.origins, allow_methods=["*"], allow_headers=["*"]
    )
    app.add_middleware(Gate, serving=serving)

    @app.exception_handler(InputError)
    async def refuse(request: Request, error: InputError) -> Response:
        return JSONResponse({"detail": str(error)}, 429 if isinstance(error, TooManyCues) else 422)

    @app.get("/health", response_model=Status)
    async def health(request: Request) -> Status | Response:
        """The status. Where a token is needed and not given, only its state."""
        return (
            service.status if authorised(serving, request) else JSONResponse({"state": service.status.state})
        )

    @app.post("/v1/cues", openapi_extra=_CUE_BODY)
    async def cue(request: Request) -> Cue:
        """Start a trial now. Its decision comes on the WebSocket /v1/events, with the same cue_id."""
        # A program may connect anew for each cue, so it is known by its computer and its name.
        client = request.client and request.client.host, request.headers.get("user-agent")
        return await service.cue(parse_request(await request.body() or "{}", typed=False), client)

    @app.get("/v1/model")
    async def model() -> dict[str, Any]:
        """What the model in use has learned."""
        return service.pipeline.model.describe()

    @app.get("/v1/report", response_class=HTMLResponse)
    def report() -> Response:  # not async: it runs beside the event loop
        """The same as a page, with pictures."""
        from bci_stream.analysis.report.document import render_report

        return HTMLResponse(render_report(service.pipeline.model), headers=NO_SCRIPTS)

    @app.get("/v1/schema")
    async def schema() -> dict[str, Any]:
        """The JSON Schema of the messages of /v1/events."""
        return events_schema()

    @app.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        """Latency, data age and dropped counts, for Prometheus."""
        return Response(service.metrics.render(), media_type="text/plain; version=0.0.4")

    @app.get("/bci-stream.js", include_in_schema=False)
    async def client() -> Response:
        script = resources.files(__package__).joinpath("web/bci-stream.js").read_bytes()
        return Response(script, media_type="text/javascript", headers=FILE_HEADERS)

    @app.get("/BciStream.cs", include_in_schema=False)
    async def csharp_client() -> Response:
        source = resources.files(__package__).joinpath("web/BciStream.cs").read_bytes()
        return Response(source, media_type="text/plain", headers=FILE_HEADERS)

    @app.get("/docs", include_in_schema=False)
    async def docs() -> Response:
        return HTMLResponse(_docs_page(app.openapi()), headers=NO_SCRIPTS)

    @app.websocket("/v1/events")
    async def events(socket: WebSocket) -> None:
        await subscribe(service, socket)

    return app


def _docs_page(api: dict[str, Any]) -> str:
    routes = [
        (f"{method.upper()} {path}", route.get("description", ""))
        for path, methods in api["paths"].items()
        for method, route in methods.items()
    ]
    routes.append(
        ("WS /v1/events", 'JSON events out; {"type": "cue"} in. ?since=SEQ replays missed decisions.')
    )
    entries = "".join(
        f"<dt><code>{html.escape(name)}</code><dd><p>{html.escape(text)}" for name, text in routes
    )
    return (
        '<!doctype html><html lang="en"><meta name="viewport" content="width=device-width">'
        '<title>bci-stream API</title><link rel="icon" href="data:,">'
        '<body style="font: 16px/1.5 system-ui; max-width: 44rem; margin: 2rem auto; padding: 0 1rem">'
        "<h1>bci-stream API</h1><p>Every field is described in the "
        f'<a href="openapi.json">OpenAPI document</a>.<dl>{entries}</dl>'
    )
