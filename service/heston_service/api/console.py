"""Serves the console's files."""

import json
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Response
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles

_PACKAGE = Path(__file__).parents[1]
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Cache-Control": "no-cache",  # or a new page could meet the scripts of an earlier release
}


class _ConsoleFiles(StaticFiles):
    def file_response(self, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(*arguments, **options)
        response.headers.update(_HEADERS)
        return response


def _script_examples() -> dict[str, Any]:
    """Each example's request, by its name."""
    folder = _PACKAGE / "script_examples"  # where pyproject.toml puts them in a wheel
    if not folder.is_dir():
        folder = _PACKAGE.parents[1] / "examples" / "scripts"  # in a checkout
    return {path.stem: json.loads(path.read_bytes()) for path in sorted(folder.glob("*.json"))}


def serve_console(app: FastAPI) -> None:
    @app.get("/", include_in_schema=False)
    async def page() -> FileResponse:
        return FileResponse(_PACKAGE / "console" / "index.html", headers=_HEADERS)

    @app.get("/console/paper.json", include_in_schema=False)
    async def presets() -> FileResponse:
        return FileResponse(_PACKAGE / "paper.json", headers=_HEADERS)

    @app.get("/console/script-examples.json", include_in_schema=False)
    def script_examples() -> JSONResponse:
        return JSONResponse(_script_examples(), headers=_HEADERS)

    app.mount("/console", _ConsoleFiles(directory=_PACKAGE / "console"))
