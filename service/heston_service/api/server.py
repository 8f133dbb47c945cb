"""The API process."""

import logging
import resource
import socket
import time
from contextlib import suppress

import uvicorn

from heston_service.api.app import create_app
from heston_service.api.open_requests import open_file_limit
from heston_service.settings import Settings

logger = logging.getLogger("heston.api")

_KEEP_ALIVE_SECONDS = 75  # a load balancer must be the one to close an idle connection, and many wait 60 s
_MOST_FILES = 65_536
_RESERVED_FILES = 100
_SECONDS_BETWEEN_WARNINGS = 60


def run_api(settings: Settings, redis_url: str, listener: socket.socket) -> None:
    _raise_file_limit()
    app = create_app(settings, redis_url)

    class Server(uvicorn.Server):
        warned_at, crowd = -float("inf"), frozenset[object]()

        async def on_tick(self, counter: int) -> bool:
            # Without a file to spare, new connections are dropped and nobody is told.
            connections, files = self.server_state.connections, open_file_limit()
            is_crowded = len(connections) > max(files - _RESERVED_FILES, files * 3 // 4)
            if is_crowded and time.monotonic() > self.warned_at + _SECONDS_BETWEEN_WARNINGS:
                self.warned_at = time.monotonic()
                logger.warning(
                    "Near the limit of %d open files, so closing idle connections. Raise `ulimit -n`.", files
                )
            for connection in [each for each in connections if is_crowded and each in self.crowd]:
                connection.shutdown()  # a busy one first finishes its answer
            self.crowd = frozenset(connections if is_crowded else ())
            return await super().on_tick(counter)

        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            app.state.backend.changes.close()  # or open streams and waits would hold the shutdown up
            await super().shutdown(sockets)

    config = uvicorn.Config(
        app,
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=5,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
    )
    Server(config).run([listener])


def _raise_file_limit() -> None:
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _MOST_FILES if hard == resource.RLIM_INFINITY else min(hard, _MOST_FILES)
    with suppress(ValueError, OSError):  # macOS has a ceiling of its own
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(wanted, open_file_limit()), hard))
