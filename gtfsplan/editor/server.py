"""Serve a desk to the browser on this machine, and to nobody else."""

import json
import secrets
import socket
import threading
import webbrowser
from collections.abc import Callable
from typing import Any

import uvicorn
from pydantic_core import to_json
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from gtfsplan.editor.commands import COMMAND
from gtfsplan.editor.desk import BusyError, Desk
from gtfsplan.errors import GtfsplanError, InputError
from gtfsplan.scenario.actions.kinds import checked

LOOPBACK = "127.0.0.1"
_MOST_BYTES = 16_384
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def listening(port: int) -> socket.socket:
    """A socket on the loopback address; port 0 is any free one."""
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(f"Cannot listen on port {port}: {error.strerror}. Give another --port.") from None


def serve(
    desk: Desk, listener: socket.socket, announce: Callable[[str], None], *, open_browser: bool
) -> None:
    """Announce the page's address, and serve it until interrupted."""
    token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
    address = f"http://{LOOPBACK}:{port}/?token={token}"
    announce(address)
    if open_browser:  # in a thread, as some browsers do not return until they are closed
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    server_of(desk, token, port).run([listener])


def server_of(desk: Desk, token: str, port: int) -> uvicorn.Server:
    """The server, not yet running. It logs no requests, as their addresses hold the token."""

    def page(_: Request) -> Response:
        return HTMLResponse(desk.view.page, headers=_HEADERS | {"Content-Security-Policy": desk.view.policy})

    async def do(request: Request) -> Response:
        command = checked(COMMAND, await _read_json(request), "The request")
        return _answer(await run_in_threadpool(desk.do, command))

    app = Starlette(
        routes=[
            Route("/", page),
            Route("/state", lambda _: _answer(desk.state())),
            Route("/search", lambda _: _answer(desk.search())),
            Route("/do", do, methods=["POST"]),
        ],
        middleware=[Middleware(_Guard, token=token, port=port)],
        exception_handlers={GtfsplanError: _refuse, HTTPException: _refuse},
    )
    quiet: dict[str, Any] = {"log_level": "warning", "access_log": False, "server_header": False}
    return uvicorn.Server(uvicorn.Config(app, lifespan="off", ws="none", proxy_headers=False, **quiet))


class _Guard:
    """Turns away other sites' pages, names that were pointed at this machine, and its other users."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token.encode()
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in (LOOPBACK, "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        fault = self._fault(Request(scope))
        await (_answer({"error": fault}, 403) if fault else self._app)(scope, receive, send)

    def _fault(self, request: Request) -> str:
        if (host := request.headers.get("host")) not in self._hosts:
            return "The editor answers only at the address that it printed."
        if request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return "The editor answers only its own page."
        if not secrets.compare_digest(
            request.query_params.get("token", "").encode(errors="replace"), self._token
        ):
            return "The token is missing or out of date. Open the whole address that the editor last printed."
        return ""


async def _read_json(request: Request) -> object:
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "A request must be sent as application/json.")
    body = b""
    try:
        async for chunk in request.stream():
            if len(body := body + chunk) > _MOST_BYTES:
                raise HTTPException(413, f"A request may have at most {_MOST_BYTES:,} bytes.")
        return json.loads(body)
    except (ValueError, RecursionError, ClientDisconnect):
        raise HTTPException(400, "The request is not valid JSON.") from None


def _refuse(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return _answer({"error": error.detail}, error.status_code)
    return _answer({"error": str(error)}, 409 if isinstance(error, BusyError) else 400)


def _answer(values: dict[str, Any], status: int = 200) -> Response:
    """The values as a JSON response. NaN, which JSON lacks, becomes null."""
    return Response(to_json(values, inf_nan_mode="null"), status, _HEADERS, "application/json")
