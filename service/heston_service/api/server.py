"""The API process."""

import socket

import uvicorn

from heston_service.api.app import create_app
from heston_service.settings import Settings


def run_api(settings: Settings, redis_url: str, listener: socket.socket) -> None:
    app = create_app(settings, redis_url)

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            app.state.backend.changes.close()  # or open streams and waits would hold the shutdown up
            await super().shutdown(sockets)

    config = uvicorn.Config(
        app, ws="none", log_config=None, access_log=False, server_header=False, timeout_graceful_shutdown=5
    )
    Server(config).run([listener])
