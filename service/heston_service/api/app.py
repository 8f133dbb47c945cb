"""The application: routes, middleware and the console."""

from functools import cache
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from heston_service.api.access import AccessControl
from heston_service.api.backend import Backend
from heston_service.api.console import serve_console
from heston_service.api.openapi import complete_document
from heston_service.api.prefix import PathPrefix
from heston_service.api.problems import install_problem_handlers
from heston_service.api.request_log import RequestLog
from heston_service.api.routes import calibration, health, jobs, paths, pricing
from heston_service.settings import Settings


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
    for router in (pricing.router, paths.router, calibration.router, jobs.router, health.router):
        app.include_router(router)
    install_problem_handlers(app)

    serve_console(app)

    # The last one added is the first to see a request.
    app.add_middleware(AccessControl, settings=settings)
    if settings.allowed_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.allowed_origins,
            allow_methods=["GET", "POST", "DELETE"],
            allow_headers=["Authorization", "Idempotency-Key", "Last-Event-ID", "X-Request-ID"],
            expose_headers=["Location", "Retry-After", "X-Request-ID"],
        )
    app.add_middleware(PathPrefix, prefix=settings.path_prefix)
    app.add_middleware(RequestLog, metrics=backend.metrics)

    fastapi_document = app.openapi
    app.openapi = cache(lambda: complete_document(fastapi_document()))  # type: ignore[method-assign]
    return app
