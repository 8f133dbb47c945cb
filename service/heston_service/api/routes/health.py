"""For orchestrators and monitoring."""

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from heston_core.contract.fields import Output, described
from heston_service.api.backend import WithBackend
from heston_service.api.openapi import file_response, problems
from heston_service.api.problems import come_back_later

router = APIRouter(tags=["operations"])


class Health(Output):
    """The process lives."""

    status: str = described("Always `ok`.", "ok")


class Readiness(Health):
    """The service can price."""

    workers: int = described("Warm workers that are alive.", 2, "processes")


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def get_health() -> Health:
    """The process lives."""
    return Health(status="ok")


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=problems(503))
async def get_readiness(backend: WithBackend) -> Readiness:
    """Redis answers, and a warmed-up worker is alive."""
    statistics = await backend.store.statistics()
    if not statistics.live_workers:
        raise come_back_later(503, "No worker is alive. Jobs are accepted, and wait for `heston worker`.")
    return Readiness(status="ok", workers=statistics.live_workers)


@router.get("/metrics", **file_response("text/plain"))
async def get_metrics(backend: WithBackend) -> Response:
    """Prometheus metrics."""
    statistics = None
    with backend.outage.absorb():
        statistics = await backend.store.statistics()
    text = backend.metrics.exposition(statistics, backend.changes.watchers)
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
