"""The web application: a few fixed files and the questions of `answers`, for loopback alone."""

from __future__ import annotations

import json
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from importlib import resources
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from kermack.explorer.worker import Worker

MOST_UPLOAD = 10_000_000  # bytes of a data file
_QUICK, _SLOW = ("controls", "run"), ("read", "fit", "forecast", "download")
_TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css"}
_HEADERS = {
    # Plotly writes styles into the page.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def _files() -> dict[str, bytes]:
    found = {
        item.name: item.read_bytes() for item in (resources.files(__package__) / "static").iterdir()
    }
    plotly = find_spec("plotly")
    assert plotly is not None and plotly.origin is not None
    return found | {
        "plotly.js": (Path(plotly.origin).parent / "package_data" / "plotly.min.js").read_bytes()
    }


def _refusal(message: str, status: int) -> Response:
    return JSONResponse({"error": message}, status, _HEADERS)


def application(port: int, opening: Mapping[str, Any]) -> Starlette:
    """`opening` is what the page shows first."""
    hosts = {f"{name}:{port}" for name in ("127.0.0.1", "localhost")}
    files = _files() | {
        "opening.json": json.dumps({**opening, "most_upload": MOST_UPLOAD}).encode()
    }
    quick, slow = Worker(), Worker()  # so that the sliders move while a fit runs

    def is_foreign(request: Request) -> bool:
        """Another site's page can reach loopback too, by its own name or from its own origin."""
        origin = request.headers.get("origin")
        return request.headers.get("host") not in hosts or origin not in (
            None,
            *(f"http://{host}" for host in hosts),
        )

    async def file(request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        if is_foreign(request):
            return _refusal("The explorer answers only its own page.", 403)
        if name not in files:
            return _refusal("There is no such file.", 404)
        return Response(
            files[name],
            headers=_HEADERS,
            media_type=_TYPES.get(name.split(".")[-1], "application/json"),
        )

    async def question(request: Request) -> Response:
        name, body = request.path_params["name"], bytearray()
        if is_foreign(request):
            return _refusal("The explorer answers only its own page.", 403)
        if name not in _QUICK + _SLOW:
            return _refusal("There is no such question.", 404)
        async for piece in request.stream():
            body += piece
            if len(body) > 1.5 * MOST_UPLOAD:
                return _refusal(f"The page takes files of up to {MOST_UPLOAD // 10**6} MB.", 413)
        try:
            content = json.loads(body)
        except (ValueError, RecursionError):
            return _refusal("A request is JSON.", 400)
        answer = await run_in_threadpool((quick if name in _QUICK else slow).ask, name, content)
        return Response(answer, headers=_HEADERS, media_type="application/json")

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        quick.start()
        try:
            yield
        finally:
            quick.close()
            slow.close()

    routes = [
        Route("/", file),
        Route("/{name}", file),
        Route("/api/{name}", question, methods=["POST"]),
    ]
    return Starlette(routes=routes, lifespan=lifespan)
