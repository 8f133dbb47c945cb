"""What `heston serve` and `heston worker` start."""

import gc
import ipaddress
import json
import logging
import socket
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from heston_core.contract.requests import EXAMPLE_REQUEST
from heston_core.jobs.access import lasting_obstacle
from heston_core.pricing.simd.compiler import CACHE_IS_WRITABLE, cache_folder
from heston_service.api.server import run_api
from heston_service.failure import CommandError
from heston_service.runtime.compiling import warm_up_with_helpers
from heston_service.runtime.cores import usable_cores
from heston_service.runtime.embedded import embedded_server
from heston_service.runtime.journal import cut_zero_tail
from heston_service.runtime.supervisor import Supervisor
from heston_service.settings import Settings
from heston_worker.main import run_worker

logger = logging.getLogger("heston.launch")

_LISTEN_BACKLOG = 2048


def serve(settings: Settings) -> None:
    with ExitStack() as stack:
        embedded = None
        if settings.redis_url is None:
            embedded = stack.enter_context(embedded_server(settings.data_dir, settings.max_store_bytes))
            cut_zero_tail(embedded.folder)
        listener = stack.enter_context(_listen(settings))
        supervisor = stack.enter_context(Supervisor())
        if embedded:
            redis_url = embedded.url
            (valkey,) = supervisor.start({"valkey": embedded.run}, embedded.explain_exit)
            _warm_up(supervisor)  # while the server loads its data
            embedded.wait_until_ready(valkey, supervisor)
        else:
            redis_url = _usable_redis(settings)
            _warm_up(supervisor)
        workers = _workers(settings, redis_url)
        supervisor.start(workers | {"heston-api": partial(run_api, settings, redis_url, listener)})
        _greet(settings, listener, len(workers))
        supervisor.watch()


def work(settings: Settings) -> None:
    workers = _workers(settings, _usable_redis(settings))
    if not workers:
        raise CommandError("--workers is 0, so there is nothing to run. Give 1 or more, or leave it out.")
    with Supervisor() as supervisor:
        _warm_up(supervisor)
        supervisor.start(workers)
        logger.info("Workers started: %d.", len(workers))
        supervisor.watch()


def _usable_redis(settings: Settings) -> str:
    url = settings.required_redis_url()
    obstacle = lasting_obstacle(url)
    if obstacle:
        raise CommandError(obstacle)
    return url


def _workers(settings: Settings, redis_url: str) -> dict[str, Callable[[], None]]:
    count = usable_cores() if settings.workers is None else settings.workers
    return {f"heston-work-{number}": partial(run_worker, redis_url) for number in range(1, count + 1)}


def _warm_up(supervisor: Supervisor) -> None:
    if not CACHE_IS_WRITABLE:
        logger.warning(
            "Cannot write to %s, so each start compiles. Set HESTON_KERNEL_CACHE.",
            cache_folder() or "a home folder",
        )

    def announce(module: str) -> None:
        supervisor.exit_if_asked()
        logger.info("Compiling %s for this processor (first start only).", module)

    warm_up_with_helpers(announce)
    gc.freeze()  # the children's collectors then leave the shared pages alone


def _listen(settings: Settings) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)[0]
        is_public = not ipaddress.ip_address(address[0]).is_loopback
        if is_public and not settings.api_keys and not settings.allow_public_without_keys:
            raise CommandError(
                f"{settings.host} is open to other machines, and no API keys are set. "
                "Set HESTON_API_KEYS, or pass --allow-public-without-keys."
            )
        return socket.create_server(address, family=family, backlog=_LISTEN_BACKLOG)
    except (OSError, UnicodeError) as failure:
        cure = "Choose another --host or --port."
        raise CommandError(f"Cannot listen on {settings.host}:{settings.port}: {failure}. {cure}") from None


def _url_of(listener: socket.socket) -> str:
    """Gives the address at which a client on this machine reaches the listener."""
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        return f"http://127.0.0.1:{port}"
    if ":" in host:  # IPv6
        return f"http://[{host}]:{port}"
    return f"http://{host}:{port}"


def _greet(settings: Settings, listener: socket.socket, workers: int) -> None:
    address = _url_of(listener)
    if settings.log_json:
        logger.info("Heston is at %s with %d workers.", address, workers)
        return
    key = ' -H "Authorization: Bearer $KEY"' if settings.api_keys else ""
    print(
        f"\nHeston is at {address} (workers: {workers}). The console is there; the API is at /docs.\n\n"
        f"  curl '{address}/v1/prices?wait=30'{key} -d '{json.dumps(EXAMPLE_REQUEST)}'\n",
        flush=True,
    )
