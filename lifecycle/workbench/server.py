"""Serving the page, on this machine's own address alone."""

import inspect
import json
import secrets
import socket
import threading
import time
import webbrowser
from collections.abc import Awaitable, Callable
from importlib import resources
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Route

from lifecycle import limits
from lifecycle.errors import Place, SpecError, fault
from lifecycle.output.reading import languages_of, plain_wording
from lifecycle.output.saving import DOCUMENT, REPORT
from lifecycle.plugin.registry import Registry
from lifecycle.results.messages import Message
from lifecycle.spec.loading import find_spec
from lifecycle.text import access
from lifecycle.workbench import files
from lifecycle.workbench.guard import Guard
from lifecycle.workbench.routes import Routes
from lifecycle.workbench.tabs import Tabs
from lifecycle.workbench.views import error_text

_ADDRESS = "127.0.0.1"
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_ROUNDS = 10.0  # seconds between looks for tabs that have gone without a word

Work = Callable[[Request], Awaitable[Any]]


async def _body(request: Request, limit: int) -> bytes:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            size = limit // limits.MEGABYTE
            raise fault(Place(), Message("this is over the limit of {size} MB.", size=size))
    return bytes(body)


def _api(name: str, work: Work, registry: Registry) -> Route:
    async def answer(request: Request) -> Response:
        try:
            return JSONResponse(await work(request))
        except SpecError as error:
            wanted = request.headers.get("x-language", "")
            words = plain_wording(registry, wanted if wanted in languages_of(registry) else "en")
            return JSONResponse({"error": error_text(error, words)}, 400)
        except (ValueError, TypeError, AttributeError, LookupError) as error:
            return JSONResponse({"error": f"this request could not be read: {error}"}, 400)

    return Route(f"/api/{name}", answer, methods=["POST"])


def _assets(token: str) -> list[Route]:
    """The token is in the path too, since a script's imports do not carry its query on."""
    folder = resources.files(__package__) / "static"
    texts = {
        file.name: file.read_text("utf-8").replace("{{token}}", token)
        for file in (*folder.iterdir(), *(folder / "vendor").iterdir())
        if Path(file.name).suffix in _TYPES
    }

    def asset(request: Request) -> Response:
        if (name := request.path_params.get("name", "page.html")) not in texts:
            return Response(status_code=404)
        return Response(texts[name], media_type=_TYPES[Path(name).suffix])

    return [Route(path, asset) for path in ("/", "/{name}", f"/{token}/{{name}}")]


def _saved_report(request: Request) -> Response:
    path = Path(request.path_params["path"])
    if path.name not in (REPORT, DOCUMENT) or not files.is_own(path) or not path.is_file():
        return Response(status_code=404)
    if path.name == DOCUMENT:
        return FileResponse(path, filename=f"{path.parent.name}{path.suffix}")
    # Anyone may have put this file there, so it gets none of the page's rights.
    return FileResponse(path, headers={"content-security-policy": "sandbox"})


def application(routes: Routes, token: str, port: int) -> Guard:
    def calling(method: Callable[..., Any]) -> Work:
        def confined(arguments: dict[str, Any]) -> Any:
            access.set(files.confinement(routes.registry))
            return method(**arguments)

        async def work(request: Request) -> Any:
            arguments = json.loads(await _body(request, 8 * limits.SPEC_BYTES))
            return await run_in_threadpool(confined, arguments)

        return work

    async def upload(request: Request) -> Any:
        name, content = (
            request.query_params.get("name", ""),
            await _body(request, limits.DATA_BYTES),
        )
        return {"upload": await run_in_threadpool(routes.uploads.add, name, content)}

    methods = inspect.getmembers(routes, inspect.ismethod)
    work = {name: calling(method) for name, method in methods if not name.startswith("_")}
    every = [
        *(_api(name, each, routes.registry) for name, each in (work | {"upload": upload}).items()),
        Route("/saved/{path:path}", _saved_report),
        *_assets(token),
    ]
    return Guard(Starlette(routes=every), token, port)


def serve(spec: str | None, registry: Registry, port: int, *, browser: bool) -> None:
    """Serve the working folder until Ctrl-C."""
    opening = spec or ""
    if spec and (path := find_spec(spec, Path(), registry, Place())) not in registry.specs.values():
        opening = files.spec_path(str(path)).resolve().relative_to(Path.cwd().resolve()).as_posix()
    try:
        listener = socket.create_server((_ADDRESS, port))
    except (OSError, OverflowError) as error:
        raise fault(Place("--port"), f"cannot listen on port {port}: {error}.") from error
    port, token, tabs = listener.getsockname()[1], secrets.token_urlsafe(24), Tabs(registry.files)
    tabs.prepare()
    address = f"http://{_ADDRESS}:{port}/?token={token}"
    settings = uvicorn.Config(
        application(Routes(registry, opening, tabs), token, port),
        log_level="error",
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=3,
    )
    server = uvicorn.Server(settings)
    print(f"Open {address}", "Press Ctrl-C here to stop.", sep="\n", flush=True)
    threading.Thread(target=_make_rounds, args=(server, tabs), daemon=True).start()
    if browser:
        # Some browsers' commands do not return until the page has loaded, or been closed.
        threading.Thread(target=_browse_once_served, args=(server, address), daemon=True).start()
    try:
        server.run([listener])
    finally:
        tabs.close()


def _make_rounds(server: uvicorn.Server, tabs: Tabs) -> None:
    while not server.should_exit:
        tabs.retire_the_silent()
        time.sleep(_ROUNDS)


def _browse_once_served(server: uvicorn.Server, address: str) -> None:
    while not server.started:
        time.sleep(0.02)
    webbrowser.open(address)
