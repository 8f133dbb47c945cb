"""Who may reach jobs and metrics. Decided before a body is read."""

import hashlib
import hmac
import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from heston_service.api.problems import problem
from heston_service.settings import Settings


def is_guarded(path: str) -> bool:
    return path.startswith(("/v1/", "/metrics"))


class AccessControl:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._origins = app, settings.trusted_origins
        self._names = {urlsplit(origin).hostname for origin in settings.trusted_origins}
        # Digests all have one length, so comparing them leaks not even that.
        self._keys = [hashlib.sha256(key.get_secret_value().encode()).digest() for key in settings.api_keys]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = (
            self._refusal(Headers(scope=scope))
            if scope["type"] == "http" and is_guarded(scope["path"].removeprefix(scope.get("root_path", "")))
            else None
        )
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, headers: Headers) -> Response | None:
        host, origin = headers.get("host", "").lower(), headers.get("origin", "").lower()
        # Bodies need no JSON content type, so a browser would send them from any page without asking first.
        if origin and origin.partition("://")[2] != host and origin not in self._origins:
            return problem(
                403,
                "Pages on this origin may not call the service. Add it to HESTON_ALLOWED_ORIGINS or, if it "
                "is the service's own behind a proxy, set HESTON_PUBLIC_URL.",
            )
        if not self._keys and not self._is_own_name(host):
            return problem(
                403,
                "Without API keys the service answers only to localhost, addresses and names without a dot. "
                "Set HESTON_API_KEYS, or add the address that you use to HESTON_ALLOWED_ORIGINS.",
            )
        if self._keys and not self._has_key(headers.get("authorization", "")):
            detail = "Send a valid API key, as the header `Authorization: Bearer KEY`."
            return problem(401, detail, headers={"WWW-Authenticate": "Bearer"})
        return None

    def _is_own_name(self, host: str) -> bool:
        """A foreign page can point its own domain at this machine, and then looks like the same origin."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if "." in name and not name.endswith(".localhost") and name not in self._names:
                ipaddress.ip_address(name)
        except ValueError:
            return False
        return True

    def _has_key(self, authorization: str) -> bool:
        kind, _, key = authorization.partition(" ")
        given = hashlib.sha256(key.strip().encode("latin-1")).digest()
        matches = [hmac.compare_digest(given, known) for known in self._keys]
        return kind.lower() == "bearer" and any(matches)
