"""The routes of the page, on this machine's own address alone."""

import json
import queue
import secrets
import socket
import threading
import time
import webbrowser
from collections.abc import Awaitable, Callable
from importlib import resources
from pathlib import Path
from typing import Any

import attrs
import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from lifecycle import limits
from lifecycle.authoring.folders import check_name, copy_of, from_data, write_new
from lifecycle.authoring.interviewing import Interviewer
from lifecycle.authoring.schema import Schema, spec_schema
from lifecycle.engine.running.fit_store import FitStore
from lifecycle.errors import Place, SpecError, fault
from lifecycle.plugin.fields import summary_of
from lifecycle.plugin.registry import Registry
from lifecycle.plugin.wording import capital
from lifecycle.spec.loading import find_spec
from lifecycle.spec.parts.gathering import read_part
from lifecycle.spec.parts.part import Part
from lifecycle.text import access
from lifecycle.workbench import files
from lifecycle.workbench.editing import completions
from lifecycle.workbench.guard import Guard
from lifecycle.workbench.jobs import Job, Pin, confinement

_ADDRESS = "127.0.0.1"
_TYPES = {
    "": "text/html",
    "page.css": "text/css",
    "page.js": "text/javascript",
    "editor.js": "text/javascript",
}
_FILES = {"": "page.html", "editor.js": "vendor/editor.js"}
_WAIT = 1.0  # seconds that a request for news is held
_LAST_WAIT = 3.0  # seconds that work is given to stop, when the server does


@attrs.define
class Workbench:
    """What the page can ask for. Each method takes and gives JSON."""

    registry: Registry
    opening: str  # a spec of the folder, or a shipped one
    schema: Schema = attrs.Factory(lambda self: spec_schema(self.registry), takes_self=True)
    upload: tuple[str, bytes] | None = None
    jobs: dict[str, Job] = attrs.Factory(dict)  # the latest of each open page
    fits: FitStore = attrs.Factory(FitStore)
    threads: list[threading.Thread] = attrs.Factory(list)

    def start(self) -> dict[str, Any]:
        kinds = {name: summary_of(starter) for name, starter in self.registry.starters.items()}
        return {
            "specs": files.specs_here(),
            "shipped": [*self.registry.specs],
            "kinds": kinds,
            "opening": self.opening,
        }

    def open(self, path: str) -> dict[str, Any]:
        return files.read_spec(path)

    def copy(self, spec: str, name: str) -> dict[str, Any]:
        if spec not in self.registry.specs:
            raise fault(Place(), f'there is no shipped spec "{spec}".')
        return self._write(
            name, copy_of(self.registry.specs[spec], self._new(name).name, self.registry)
        )

    def interview(
        self, kind: str, name: str, answers: dict[str, str], write: bool
    ) -> dict[str, Any]:
        if self.upload is None:
            raise fault(Place(), "choose a spreadsheet first.")
        said, trouble = list[str](), ""
        interview = Interviewer(
            Path(name).name, Path(self.upload[0]), self.upload[1], answers, None, said.append
        )
        try:
            written = from_data(kind, interview, self.registry)
        except SpecError as error:
            trouble = "\n".join(
                capital(each.message) if each.place.file == "--answer" else str(each)
                for each in error.problems
            )
            if write:
                raise fault(Place(), trouble) from None
        if write:
            return self._write(name, written)
        questions = [attrs.asdict(each) for each in interview.asked]
        return {"said": said, "trouble": trouble, "questions": questions}

    def _new(self, name: str) -> Path:
        check_name(folder := files.own_path(name))
        return folder

    def _write(self, name: str, written: dict[str, bytes]) -> dict[str, Any]:
        write_new(folder := self._new(name), written)
        return files.read_spec((folder / next(iter(written))).as_posix())

    def complete(self, before: str, after: str, path: str = "") -> dict[str, Any]:
        def find_part(name: str) -> Part | None:
            try:
                file = find_spec(name, Path(path).parent, self.registry, Place())
                return read_part(file, self.registry)
            except SpecError:  # which the run reports
                return None

        return {"options": completions(self.schema, before, after, find_part)}

    def save(self, path: str, text: str, version: str) -> dict[str, Any]:
        return {"version": files.save_spec(path, text, version)}

    def save_as(self, path: str, text: str) -> dict[str, Any]:
        return files.save_new_spec(path, text)

    def run(self, path: str, text: str, pinned: bool, replaces: str) -> dict[str, Any]:
        if len(text.encode()) > limits.SPEC_BYTES:
            raise fault(Place(path), "this is over the limit for a spec.")
        self.cancel(replaces)
        earlier = self.jobs.pop(replaces, None)
        pin = (earlier.pin or Pin(earlier.files)) if pinned and earlier else None
        spec = files.spec_path(path)
        is_first = earlier is None or earlier.path != spec
        self.jobs[name := secrets.token_hex(8)] = Job(
            self.registry, spec, text, pin, self.fits, is_first
        )
        self.threads = [*filter(threading.Thread.is_alive, self.threads), self.jobs[name].start()]
        return {"job": name}

    def close(self) -> None:
        """Stop all work. A sampler's own threads would fail noisily if Python ended under them."""
        for job in self.jobs:
            self.cancel(job)
        deadline = time.monotonic() + _LAST_WAIT
        for thread in self.threads:
            thread.join(max(deadline - time.monotonic(), 0))

    def cancel(self, job: str) -> dict[str, Any]:
        if job in self.jobs:
            self.jobs[job].cancelled.set()
            self.jobs[job].events.put({"kind": "cancelled"})
        return {}

    def _job(self, name: str) -> Job:
        if name not in self.jobs:
            raise fault(Place(), "that run is no longer current.")
        return self.jobs[name]

    def news(self, job: str) -> dict[str, Any]:
        if job not in self.jobs:
            return {"events": [{"kind": "cancelled"}]}
        waiting, read = self.jobs[job].events, self.jobs[job].files
        try:
            events = [waiting.get(timeout=_WAIT)]
        except queue.Empty:
            events = [{"kind": "outdated"}] if read.changed_files() else []
        return {"events": events + [waiting.get() for _ in range(waiting.qsize())]}

    def why(self, job: str, table: str, column: str, at: dict[str, Any]) -> dict[str, Any]:
        return {"lines": list(self._job(job).why(table, column, at))}

    def report(self, job: str, language: str, replace: bool) -> dict[str, Any]:
        if not replace and (folder := self._job(job).report_folder()).exists():
            return {"taken": str(folder)}
        return {"path": self._job(job).save_report(language)}


async def _body(request: Request, limit: int) -> bytes:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            raise fault(Place(), f"this is over the limit of {limit // limits.MEGABYTE} MB.")
    return bytes(body)


def _answering(
    work: Callable[[Request], Awaitable[Any]],
) -> Callable[[Request], Awaitable[Response]]:
    async def answer(request: Request) -> Response:
        try:
            return JSONResponse(await work(request))
        except SpecError as error:
            return JSONResponse({"error": str(error)}, 400)
        except (ValueError, TypeError, AttributeError) as error:
            return JSONResponse({"error": f"this request could not be read: {error}"}, 400)

    return answer


def application(workbench: Workbench, token: str, port: int) -> Guard:
    def route(method: Callable[..., Any]) -> Route:
        def confined(arguments: dict[str, Any]) -> Any:
            access.set(confinement(workbench.registry))
            return method(**arguments)

        async def work(request: Request) -> Any:
            return await run_in_threadpool(
                confined, json.loads(await _body(request, 8 * limits.SPEC_BYTES))
            )

        return Route(f"/api/{method.__name__}", _answering(work), methods=["POST"])

    async def upload(request: Request) -> Any:
        name = request.query_params.get("name", "").replace("\\", "/").rpartition("/")[2]
        if not name.strip(". ") or ":" in name or name.casefold().endswith(".toml"):
            raise fault(Place(), "choose a spreadsheet or a CSV file.")
        workbench.upload = name, await _body(request, limits.DATA_BYTES)
        return {}

    def asset(name: str) -> Route:
        text = (resources.files(__package__) / "static" / _FILES.get(name, name)).read_text("utf-8")
        text = text if name else text.replace("{{token}}", token)
        return Route(f"/{name}", lambda _: Response(text, media_type=_TYPES[name]))

    methods: tuple[Callable[..., Any], ...] = (
        workbench.start,
        workbench.open,
        workbench.copy,
        workbench.interview,
        workbench.complete,
        workbench.save,
        workbench.save_as,
        workbench.run,
        workbench.cancel,
        workbench.news,
        workbench.why,
        workbench.report,
    )
    routes = [
        *map(route, methods),
        Route("/api/upload", _answering(upload), methods=["POST"]),
        *map(asset, _TYPES),
    ]
    return Guard(Starlette(routes=routes), token, port)


def serve(spec: str | None, registry: Registry, port: int, *, browser: bool) -> None:
    """Serve the working folder until Ctrl-C."""
    opening = spec or ""
    if spec and (path := find_spec(spec, Path(), registry, Place())) not in registry.specs.values():
        opening = files.spec_path(str(path)).resolve().relative_to(Path.cwd().resolve()).as_posix()
    try:
        listener = socket.create_server((_ADDRESS, port))
    except (OSError, OverflowError) as error:
        raise fault(Place("--port"), f"cannot listen on port {port}: {error}.") from error
    port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
    app = application(workbench := Workbench(registry, opening), token, port)
    address = f"http://{_ADDRESS}:{port}/?token={token}"
    settings = uvicorn.Config(
        app, log_level="error", lifespan="off", ws="none", timeout_graceful_shutdown=3
    )
    server = uvicorn.Server(settings)
    print(f"Open {address}", "Press Ctrl-C here to stop.", sep="\n", flush=True)
    if browser:
        # Some browsers' commands do not return until the page has loaded, or been closed.
        threading.Thread(target=_browse_once_served, args=(server, address), daemon=True).start()
    try:
        server.run([listener])
    finally:
        workbench.close()


def _browse_once_served(server: uvicorn.Server, address: str) -> None:
    while not server.started:
        time.sleep(0.02)
    webbrowser.open(address)
