"""The API process."""

import logging
import math
import resource
import socket
import time
from contextlib import suppress

import uvicorn

from heston_service.api.app import create_app
from heston_service.api.backend import Backend
from heston_service.api.open_requests import open_file_limit
from heston_service.settings import Settings

logger = logging.getLogger("heston.api")

_KEEP_ALIVE_SECONDS = 75  # a load balancer must be the one to close an idle connection, and many wait 60 s
_SHUTDOWN_SECONDS = 5
_MOST_FILES = 65_536
_RESERVED_FILES = 100
_SECONDS_BETWEEN_WARNINGS = 60


class _ApiServer(uvicorn.Server):
    """Uvicorn's server, which also keeps some files to spare, and ends streams and waits when it stops."""

    def __init__(self, config: uvicorn.Config, backend: Backend) -> None:
        super().__init__(config)
        self._backend = backend
        self._warned_at = -math.inf
        self._open_at_last_tick: frozenset[object] = frozenset()  # kept only while files are short

    async def on_tick(self, counter: int) -> bool:
        self._close_connections_if_short_of_files()
        return await super().on_tick(counter)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._backend.changes.close()  # or open streams and waits would hold the shutdown up
        await super().shutdown(sockets)

    def _close_connections_if_short_of_files(self) -> None:
        """Makes room, as without a file to spare new connections are dropped and nobody is told.

        A connection is spared for one tick, so that a new one has time to send its request.
        """
        connections = self.server_state.connections
        files = open_file_limit()
        most_connections = max(files - _RESERVED_FILES, files * 3 // 4)
        if len(connections) <= most_connections:
            self._open_at_last_tick = frozenset()
            return
        if time.monotonic() > self._warned_at + _SECONDS_BETWEEN_WARNINGS:
            self._warned_at = time.monotonic()
            logger.warning(
                "Near the limit of %d open files, so closing idle connections. Raise `ulimit -n`.", files
            )
        older = [connection for connection in connections if connection in self._open_at_last_tick]
        for connection in older:
            connection.shutdown()  # a busy one first finishes its answer
        self._open_at_last_tick = frozenset(connections)


def run_api(settings: Settings, redis_url: str, listener: socket.socket) -> None:
    _raise_file_limit()
    app = create_app(settings, redis_url)
    config = uvicorn.Config(
        app,
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
    )
    _ApiServer(config, app.state.backend).run([listener])


def _raise_file_limit() -> None:
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _MOST_FILES if hard == resource.RLIM_INFINITY else min(hard, _MOST_FILES)
    with suppress(ValueError, OSError):  # macOS has a ceiling of its own
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(wanted, open_file_limit()), hard))
