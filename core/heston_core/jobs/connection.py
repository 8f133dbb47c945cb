"""Connections to Redis."""

import socket
from typing import Any

from redis.asyncio import BlockingConnectionPool, Connection, Redis, SSLConnection
from redis.asyncio.connection import parse_url, to_bool
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import ConnectionError as RedisConnectionError
from redis.exceptions import ReadOnlyError

_MOST_CONNECTIONS = 64
_POOL_WAIT_SECONDS = 2  # for a free connection
_CONNECT_SECONDS = 1.0
_ANSWER_SECONDS = 2.5
# For a large job on a slow link. The kernel's keepalive notices a dead peer far sooner.
_TRANSFER_SECONDS = 300.0
_KEEPALIVE = {"TCP_KEEPIDLE": 3, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 7, "TCP_USER_TIMEOUT": 10_000}
# How replies are read and retried is the code's own business, whatever the URL says.
_OWN_OPTIONS = ("legacy_responses", "encoding", "encoding_errors", "retry_on_timeout", "retry_on_error")
# These are replaced whatever their value, so they need no check.
_REPLACED_OPTIONS = {"max_connections", "timeout", "protocol"}
_URL_FORMS = (
    "Write it as redis://:PASSWORD@HOST:6379/0, rediss://... or unix:///path, "
    "with any / # ? or @ in the password percent-encoded."
)


class _Client(Redis):
    """A client that follows a failover: it reconnects once if the server has become read-only."""

    async def execute_command(self, *arguments: Any, **options: Any) -> Any:
        try:
            return await super().execute_command(*arguments, **options)  # type: ignore[no-untyped-call]
        except ReadOnlyError:
            # After a failover the address leads to the new primary, but open connections do not.
            pool = self.connection_pool
            for busy in pool._in_use_connections:
                busy.mark_for_reconnect()  # type: ignore[no-untyped-call]
            await pool.disconnect(inuse_connections=False)
            return await super().execute_command(*arguments, **options)  # type: ignore[no-untyped-call]


def _options_in(url: str) -> dict[str, Any]:
    try:
        options = parse_url(url)
    except ValueError:
        raise ValueError(_URL_FORMS) from None
    return {name: value for name, value in options.items() if name not in _OWN_OPTIONS}


def _check_option(connection_class: type, name: str, value: Any) -> None:
    """Tries the option on a connection that is never opened."""
    try:
        connection_class(**{name: value})
    except Exception:
        cure = "Use rediss:// for TLS, or leave it out." if name.startswith("ssl") else "Leave it out."
        raise ValueError(f"The option '{name[:40]}' does not work with this kind of URL. {cure}") from None


def _keepalive_options() -> dict[int, int]:
    """Those of `_KEEPALIVE` that this system has."""
    return {getattr(socket, name): value for name, value in _KEEPALIVE.items() if hasattr(socket, name)}


def connection_options(url: str) -> dict[str, Any]:
    """Turns a URL into the options of a connection pool.

    Raises a ValueError with the cure, and never with the password, if the URL cannot work.
    """
    given = _options_in(url)
    wants_tls = to_bool(given.pop("ssl", None))
    connection_class = given.pop("connection_class", Connection)
    if wants_tls:
        connection_class = SSLConnection
    for name in given.keys() - _REPLACED_OPTIONS:
        _check_option(connection_class, name, given[name])
    is_tcp = issubclass(connection_class, Connection)
    if is_tcp:
        given |= {"socket_keepalive": True, "socket_keepalive_options": _keepalive_options()}
    return given | {
        "connection_class": connection_class,
        "protocol": 2,
        "decode_responses": True,
        "max_connections": _MOST_CONNECTIONS,
        "timeout": _POOL_WAIT_SECONDS,
        "socket_connect_timeout": max(given.get("socket_connect_timeout", 0), _CONNECT_SECONDS),
        "socket_timeout": max(given.get("socket_timeout", 0), _ANSWER_SECONDS),
        # Once, at once: a pooled connection may predate a restart. A repeated script harms no job.
        "retry": Retry(NoBackoff(), retries=1, supported_errors=(RedisConnectionError,)),
    }


def connect(url: str, is_patient: bool = False) -> Redis:
    """Makes a client. A patient one waits minutes for an answer, and not seconds."""
    options = connection_options(url)
    if is_patient:
        options["socket_timeout"] = _TRANSFER_SECONDS
    return _Client.from_pool(BlockingConnectionPool(**options))
