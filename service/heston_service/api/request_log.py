"""Gives each request an id, a log line and a place in the metrics."""

import logging
import re
import secrets
import time
from http import HTTPMethod

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from heston_service.api.metrics import Metrics
from heston_service.api.problems import problem

logger = logging.getLogger("heston.api")

_SAFE_ID = re.compile(r"[\w.-]{1,64}", re.ASCII)


class RequestLog:
    """The outermost middleware. It also sets the headers that every answer has, and answers a fault."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        request_id = given if _SAFE_ID.fullmatch(given) else secrets.token_hex(8)
        started = time.perf_counter()
        has_answered = False

        async def send_and_record(message: Message) -> None:
            nonlocal has_answered
            if message["type"] == "http.response.start":
                has_answered = True
                headers = MutableHeaders(scope=message)
                headers["X-Request-ID"] = request_id
                headers["X-Content-Type-Options"] = "nosniff"
                headers["Cross-Origin-Resource-Policy"] = "same-origin"
                self._record(scope, message["status"], time.perf_counter() - started, request_id)
            await send(message)

        try:
            await self._app(scope, receive, send_and_record)
        except Exception:
            logger.exception("A request failed.", extra={"request_id": request_id})
            if not has_answered:
                detail = f"A fault in the service. Its log has the cause, under request id {request_id}."
                await problem(500, detail)(scope, receive, send_and_record)

    def _record(self, scope: Scope, status: int, seconds: float, request_id: str) -> None:
        # Templates and known methods only: what a client makes up must not become a label or a log line.
        route = getattr(scope.get("route"), "path", None) or "other"
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        self._metrics.requests.labels(method, route, status).inc()
        self._metrics.latency.labels(route).observe(seconds)
        if _is_worth_logging(route, status):
            ids = {"request_id": request_id, "job_id": scope.get("state", {}).get("job_id")}
            logger.info("%s %s %d in %.1f ms", method, route, status, seconds * 1000, extra=ids)


def _is_worth_logging(route: str, status: int) -> bool:
    """Leaves out probes and the refusals of an outage, which would drown everything else."""
    if status == 503:
        return False
    return route.startswith("/v1/") or status >= 400
