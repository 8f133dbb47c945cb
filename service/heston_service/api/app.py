"""The application: routes, middleware and the console."""

from functools import cache
from importlib.metadata import version
from pathlib import Path

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline

from heston_service.api.access import AccessControl
from heston_service.api.backend import Backend
from heston_service.api.openapi import complete
from heston_service.api.problems import install_problem_handlers
from heston_service.api.request_log import RequestLog
from heston_service.api.routes import health, jobs, pricing
from heston_service.settings import Settings

_CONSOLE = Path(__file__).parents[1] / "console"
_CONSOLE_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data: blob:; frame-ancestors 'none'",
    "Cache-Control": "no-cache",
}


def create_app(settings: Settings, redis_url: str) -> FastAPI:
    backend = Backend(settings, redis_url)
    app: FastAPI = FastAPIOffline(
        title="Heston",
        version=version("heston"),
        description="Monte Carlo prices under the Heston model, each with its standard error and its bias.",
        lifespan=backend.lifespan,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.backend = backend
    for router in (pricing.router, jobs.router, health.router):
        app.include_router(router)
    install_problem_handlers(app)

    @app.get("/", include_in_schema=False)
    async def console() -> FileResponse:
        return FileResponse(_CONSOLE / "index.html", headers=_CONSOLE_HEADERS)

    app.mount("/console", StaticFiles(directory=_CONSOLE))

    # The last one added is the first to see a request.
    app.add_middleware(AccessControl, settings=settings)
    if settings.allowed_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.allowed_origins,
            allow_methods=["GET", "POST"],
            allow_headers=["Authorization", "Idempotency-Key", "X-Request-ID"],
            expose_headers=["Location", "Retry-After", "X-Request-ID"],
        )
    app.add_middleware(RequestLog, metrics=backend.metrics)

    generate = app.openapi
    app.openapi = cache(lambda: complete(generate()))  # type: ignore[method-assign]
    return app
