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


def _digest(key: bytes) -> bytes:
    """Keys are compared by digest. Digests all have one length, so a comparison leaks not even that."""
    return hashlib.sha256(key).digest()


class AccessControl:
    """Middleware that refuses foreign web pages, foreign host names and requests without a valid key."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._trusted_origins = settings.trusted_origins
        self._trusted_names = {urlsplit(origin).hostname for origin in settings.trusted_origins}
        self._key_digests = [_digest(key.get_secret_value().encode()) for key in settings.api_keys]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and is_guarded(scope["path"].removeprefix(scope.get("root_path", ""))):
            refusal = self._refusal(Headers(scope=scope))
            if refusal is not None:
                await refusal(scope, receive, send)
                return
        await self._app(scope, receive, send)

    def _refusal(self, headers: Headers) -> Response | None:
        host = headers.get("host", "").lower()
        origin = headers.get("origin", "").lower()
        _, _, origin_host = origin.partition("://")
        # Bodies need no JSON content type, so a browser would send them from any page without asking first.
        if origin and origin_host != host and origin not in self._trusted_origins:
            return problem(
                403,
                "Pages on this origin may not call the service. Add it to HESTON_ALLOWED_ORIGINS or, if it "
                "is the service's own behind a proxy, set HESTON_PUBLIC_URL.",
            )
        if not self._key_digests and not self._is_own_name(host):
            return problem(
                403,
                "Without API keys the service answers only to localhost, addresses and names without a dot. "
                "Set HESTON_API_KEYS, or add the address that you use to HESTON_ALLOWED_ORIGINS.",
            )
        if self._key_digests and not self._has_key(headers.get("authorization", "")):
            detail = "Send a valid API key, as the header `Authorization: Bearer KEY`."
            return problem(401, detail, headers={"WWW-Authenticate": "Bearer"})
        return None

    def _is_own_name(self, host: str) -> bool:
        """Whether the Host header is one that no stranger can have registered, or one that is trusted.

        A foreign page can point its own domain at this machine, and then looks like the same origin.
        """
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        is_local = "." not in name or name.endswith(".localhost")
        return is_local or name in self._trusted_names or _is_ip_address(name)

    def _has_key(self, authorization: str) -> bool:
        scheme, _, key = authorization.partition(" ")
        given = _digest(key.strip().encode("latin-1"))
        # Every key is compared, so that the time taken does not tell which one matched.
        matches = [hmac.compare_digest(given, known) for known in self._key_digests]
        return scheme.lower() == "bearer" and any(matches)


def _is_ip_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
