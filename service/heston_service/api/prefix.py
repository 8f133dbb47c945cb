"""Serving under the path of HESTON_PUBLIC_URL, whether or not a proxy has taken it off."""

from urllib.parse import quote, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send


class PathPrefix:
    """Middleware that gives every request's path the prefix, and keeps the host out of redirects."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app = app
        self._prefix = prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_without_host(message: Message) -> None:
            # A redirect is built from the Host header, which behind a proxy is not the client's.
            if message["type"] == "http.response.start" and 300 <= message["status"] < 400:
                headers = MutableHeaders(scope=message)
                if "location" in headers:
                    headers["location"] = _without_host(headers["location"])
            await send(message)

        if scope["type"] == "http":
            scope["root_path"] = self._prefix
            if not scope["path"].startswith(f"{self._prefix}/"):
                scope["path"] = self._prefix + scope["path"]
                scope["raw_path"] = quote(scope["path"]).encode()
        await self._app(scope, receive, send_without_host)


def _without_host(url: str) -> str:
    parts = urlsplit(url)
    path = "/" + parts.path.lstrip("/\\")  # a browser would read what follows two slashes as a host
    return parts._replace(scheme="", netloc="", path=path).geturl()
