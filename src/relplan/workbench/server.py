"""The workbench's routes. The server remembers only uploads: the page holds the study, and sends it with each job."""

import json
from importlib import resources
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response, StreamingResponse
from starlette.routing import Mount, Route

from relplan import __version__, limits
from relplan.errors import DataError, InputError, Place, RelplanError
from relplan.examples import path_of
from relplan.workbench import catalogue
from relplan.workbench.events import as_line, fault_event
from relplan.workbench.forms import form_schema
from relplan.workbench.jobs import Jobs
from relplan.workbench.uploads import TOO_LARGE, Uploads

_REQUEST_BYTES = 8 * limits.STUDY_BYTES  # JSON can take six bytes for one character of a study
_JSON_LINES = "application/x-ndjson"
# Named here, since on Windows `mimetypes` asks the registry, which may call a script plain text.
_ASSET_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


class TooLargeError(DataError):
    """A request's body is over its limit."""


class Workbench:
    def __init__(self, token: str) -> None:
        self.token, self.jobs, self._uploads = token, Jobs(), Uploads()
        self._first_study: str | None = None
        self._first_study_name: str | None = None
        static = Path(str(resources.files("relplan.workbench") / "static"))
        self._page = (static / "index.html").read_text(encoding="utf-8").replace("{{base}}", f"/{token}/")
        self._assets = {p.relative_to(static).as_posix(): p for p in static.rglob("*") if p.suffix in _ASSET_TYPES}

    def start_from(self, study: Path) -> None:
        self._first_study, self._first_study_name = self._uploads.add_files_of(study), study.name

    def application(self) -> Starlette:
        routes = [
            Route("/static/{name:path}", self._asset),
            Route("/api/start", self._start),
            Route("/api/examples/{name}", self._example),
            Route("/api/files/{name:path}", self._download),
            Route("/api/files/{name:path}", self._upload, methods=["PUT"]),
            Route("/api/files/{name:path}", self._remove, methods=["DELETE"]),
            Route("/api/{name}", self._job, methods=["POST"]),
        ]
        return Starlette(
            routes=[Route("/", self._index), Mount(f"/{self.token}", routes=routes)],
            exception_handlers={RelplanError: _refused, ClientDisconnect: _abandoned},
        )

    async def _index(self, request: Request) -> Response:
        return HTMLResponse(self._page)

    async def _asset(self, request: Request) -> Response:
        if (path := self._assets.get(request.path_params["name"])) is None:
            return Response(status_code=404)
        return Response(path.read_bytes(), media_type=_ASSET_TYPES[path.suffix])

    async def _start(self, request: Request) -> Response:
        return JSONResponse(
            {
                "version": __version__,
                "schema": form_schema(),
                "examples": catalogue.examples(),
                "study": self._first_study,
                "study_name": self._first_study_name,
                "files": self._uploads.names,
                "largest_file": limits.DATA_BYTES,
            }
        )

    async def _example(self, request: Request) -> Response:
        """A study gives its `text`, and a table its `file`. Any data become uploads."""
        path = path_of(request.path_params["name"])
        if path.suffix == ".toml":
            return JSONResponse({"text": self._uploads.add_files_of(path)})
        self._uploads.add(path.name, path.read_bytes())
        return JSONResponse({"file": path.name})

    async def _download(self, request: Request) -> Response:
        if (content := (self._uploads.folder / request.path_params["name"]).content) is None:
            return Response(status_code=404)
        return Response(content, media_type="application/octet-stream", headers={"Content-Disposition": "attachment"})

    async def _upload(self, request: Request) -> Response:
        name = request.path_params["name"]
        self._uploads.add(name, await _body(request, limits.DATA_BYTES, name, TOO_LARGE))
        return JSONResponse({"files": self._uploads.names})

    async def _remove(self, request: Request) -> Response:
        self._uploads.remove(request.path_params["name"])
        return JSONResponse({"files": self._uploads.names})

    async def _job(self, request: Request) -> Response:
        if (job := catalogue.JOBS.get(request.path_params["name"])) is None:
            return Response(status_code=404)
        body = _json_object(await _body(request, _REQUEST_BYTES, "The request", "Send data as a file."))
        return StreamingResponse(self.jobs.answer(job, body, self._uploads.folder), media_type=_JSON_LINES)


async def _body(request: Request, most: int, name: str, cure: str) -> bytes:
    """Stop at the limit, whatever length the request claims to have."""
    refusal = TooLargeError(f"{name} is larger than {most >> 20} MB, the limit.", cure, about=Place.of_source(name))
    if int(request.headers.get("content-length", 0)) > most:
        raise refusal
    pieces, size = [], 0
    async for piece in request.stream():
        pieces.append(piece)
        if (size := size + len(piece)) > most:
            raise refusal
    return b"".join(pieces)


def _json_object(content: bytes) -> dict[str, Any]:
    try:
        body = json.loads(content)
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise InputError("The request is not a JSON object.", "Send one.")
    return body


async def _refused(request: Request, error: Exception) -> Response:
    assert isinstance(error, RelplanError)
    status = 413 if isinstance(error, TooLargeError) else 400
    return Response(as_line(fault_event(error)), status_code=status, media_type=_JSON_LINES)


async def _abandoned(request: Request, error: Exception) -> Response:
    return Response(status_code=400)
