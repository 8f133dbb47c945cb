"""The `heston` command. Commands import what they need, so that --help is quick."""

import io
import json
import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from heston_core.contract.fields import plain_message
from heston_core.contract.quote_files import QuoteFileSettings
from heston_service.failure import CommandError
from heston_service.output_format import OutputFormat
from heston_service.runtime.logs import configure_logs
from heston_service.settings import Settings, drop_service_links, misspelt_variables

# A traceback that shows local variables could show a password.
app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _flag(name: str, text: str) -> Any:
    """Makes the flag for one of the service's settings."""
    default = Settings.model_fields[name].default
    flag = name.replace("_", "-")
    spelling = f"--{flag}/--no-{flag}" if isinstance(default, bool) else f"--{flag}"
    shown = str(default) if default else False
    return typer.Option(spelling, help=text, envvar=f"HESTON_{name.upper()}", show_default=shown)


RedisOfTheApi = Annotated[str | None, _flag("redis_url", "The Redis that the API uses.")]
Workers = Annotated[int | None, _flag("workers", "Worker processes; by default one per usable core.")]
LogJson = Annotated[bool | None, _flag("log_json", "Write logs as JSON lines.")]


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(version("heston"))
        raise typer.Exit


@app.callback()
def heston(
    _: Annotated[bool, typer.Option("--version", help="Print the release.", callback=_print_version)] = False,
) -> None:
    """Heston Monte Carlo prices that tell you how wrong they are."""


@app.command()
def serve(
    host: Annotated[str | None, _flag("host", "Address to listen on.")] = None,
    port: Annotated[int | None, _flag("port", "Port to listen on; 0 picks a free one.")] = None,
    workers: Workers = None,
    redis_url: Annotated[str | None, _flag("redis_url", "Use this Redis, not the embedded server.")] = None,
    data_dir: Annotated[Path | None, _flag("data_dir", "Where the embedded server keeps jobs.")] = None,
    allow_public_without_keys: Annotated[
        bool | None, _flag("allow_public_without_keys", "Listen beyond loopback without HESTON_API_KEYS.")
    ] = None,
    log_json: LogJson = None,
) -> None:
    """Run the API, the workers and, unless you name a Redis, the embedded server."""
    with _configured(
        host=host,
        port=port,
        workers=workers,
        redis_url=redis_url,
        data_dir=data_dir,
        allow_public_without_keys=allow_public_without_keys,
        log_json=log_json,
    ) as settings:
        from heston_service.runtime import launch

        launch.serve(settings)


@app.command()
def worker(
    redis_url: RedisOfTheApi = None,
    workers: Workers = None,
    log_json: LogJson = None,
) -> None:
    """Add capacity to a service, from any machine that reaches its Redis."""
    with _configured(redis_url=redis_url, workers=workers, log_json=log_json) as settings:
        from heston_service.runtime import launch

        launch.work(settings)


@app.command()
def check_worker(redis_url: RedisOfTheApi = None) -> None:
    """Exit with 0 if a worker on this host is alive and reaches Redis: a container's health check."""
    with _configured(redis_url=redis_url) as settings:
        from heston_worker.presence import has_live_worker_here

        if not has_live_worker_here(settings.required_redis_url()):
            raise CommandError("No worker on this host has a recent heartbeat in Redis.")


def _file_flag(name: str) -> Any:
    """Makes the flag for a setting of quote files. It takes any text, as QuoteFileSettings checks it."""
    field = QuoteFileSettings.model_fields[name]
    shown = False if field.default is None else f"{field.default:g}"
    example = field.examples[0] if field.examples else ""
    example = example[0] if isinstance(example, list) else example
    return typer.Option(help=f"{field.description} Example: {example}", show_default=shown)


@app.command()
def calibrate(
    files: Annotated[
        list[Path], typer.Argument(help="Files of quotes: CSV, JSON, xlsx, xls or ods.", metavar="FILE...")
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the model here, as JSON.")
    ] = None,
    fixed: Annotated[list[str] | None, typer.Option(help="Such as kappa=2. Can be repeated.")] = None,
    lower: Annotated[
        list[str] | None, typer.Option(help="A bound, such as kappa=0.5. Can be repeated.")
    ] = None,
    upper: Annotated[
        list[str] | None, typer.Option(help="A bound, such as kappa=10. Can be repeated.")
    ] = None,
    previous: Annotated[
        list[str] | None,
        typer.Option(help="To stay near: a file from --output, or such as kappa=2. Can be repeated."),
    ] = None,
    pull: Annotated[str | None, typer.Option(help="How strongly toward --previous. Example: 0.005")] = None,
    feller: Annotated[bool, typer.Option("--feller", help="Keep to the Feller condition.")] = False,
    leverage: Annotated[
        bool, typer.Option("--leverage", help="Also fit a leverage, so that the model meets the quotes.")
    ] = False,
    mixing: Annotated[
        str | None, typer.Option(help="The share of sigma to keep, from 0 to 1. Implies --leverage.")
    ] = None,
    scenarios: Annotated[
        Path | None, typer.Option(help="Write other models that fit as well here, as a book's scenarios.")
    ] = None,
    valuation_date: Annotated[str | None, _file_flag("valuation_date")] = None,
    spot: Annotated[str | None, _file_flag("spot")] = None,
    rate: Annotated[str | None, _file_flag("rate")] = None,
    dividend: Annotated[str | None, _file_flag("dividend")] = None,
    cash_dividend: Annotated[list[str] | None, _file_flag("cash_dividend")] = None,
    foreign_rate: Annotated[str | None, _file_flag("foreign_rate")] = None,
    foreign_curve: Annotated[str | None, _file_flag("foreign_curve")] = None,
    underlying: Annotated[str | None, _file_flag("underlying")] = None,
    exercise: Annotated[str | None, _file_flag("exercise")] = None,
    exercise_into: Annotated[str | None, _file_flag("exercise_into")] = None,
    sheet: Annotated[str | None, _file_flag("sheet")] = None,
    header_row: Annotated[str | None, _file_flag("header_row")] = None,
    last_row: Annotated[str | None, _file_flag("last_row")] = None,
    column: Annotated[list[str] | None, _file_flag("column")] = None,
    unit: Annotated[list[str] | None, _file_flag("unit")] = None,
    option_type: Annotated[str | None, _file_flag("option_type")] = None,
    expiry: Annotated[list[str] | None, _file_flag("expiry")] = None,
    expiry_day: Annotated[str | None, _file_flag("expiry_day")] = None,
    expiry_unit: Annotated[str | None, _file_flag("expiry_unit")] = None,
    date_order: Annotated[str | None, _file_flag("date_order")] = None,
    decimal_mark: Annotated[str | None, _file_flag("decimal_mark")] = None,
    moneyness_of: Annotated[str | None, _file_flag("moneyness_of")] = None,
    matrix_rows: Annotated[str | None, _file_flag("matrix_rows")] = None,
    matrix_strikes: Annotated[str | None, _file_flag("matrix_strikes")] = None,
    matrix_values: Annotated[str | None, _file_flag("matrix_values")] = None,
    delta_type: Annotated[str | None, _file_flag("delta_type")] = None,
    delta_premium: Annotated[str | None, _file_flag("delta_premium")] = None,
    atm_rule: Annotated[str | None, _file_flag("atm_rule")] = None,
    butterfly: Annotated[str | None, _file_flag("butterfly")] = None,
    wing_delta: Annotated[str | None, _file_flag("wing_delta")] = None,
    accept: Annotated[list[str] | None, _file_flag("accept")] = None,
    min_days: Annotated[str | None, _file_flag("min_days")] = None,
    max_spread: Annotated[str | None, _file_flag("max_spread")] = None,
    min_delta: Annotated[str | None, _file_flag("min_delta")] = None,
    min_quotes: Annotated[str | None, _file_flag("min_quotes")] = None,
) -> None:
    """Fit the model to files of option quotes. Needs no running service."""
    arguments = dict(locals())  # each setting of quote files is an argument of the same name
    file_settings = {
        name: value for name, value in arguments.items() if name in QuoteFileSettings.model_fields and value
    }
    with _configured() as settings, _ending_at_once_on_ctrl_c():
        from heston_service.calibrate import Constraints, calibrate_files

        constraints = Constraints(
            fixed or [], lower or [], upper or [], previous or [], pull, feller, leverage, mixing, scenarios
        )
        calibrate_files(files, file_settings, constraints, settings, output)


@app.command()
def price(
    file: Annotated[
        Path,
        typer.Argument(
            help="The JSON of a request for a price or a book. With -, standard input.", metavar="FILE"
        ),
    ],
    model: Annotated[
        Path | None, typer.Option(help="What `calibrate --output` wrote. It replaces the request's model.")
    ] = None,
    scenarios: Annotated[
        Path | None, typer.Option(help="What `calibrate --scenarios` wrote. It replaces a book's scenarios.")
    ] = None,
    form: Annotated[
        OutputFormat,
        typer.Option("--format", help="JSON and CSV are as the service gives them.", case_sensitive=False),
    ] = OutputFormat.TABLE,
) -> None:
    """Price one option or a book, on all cores. Needs no running service."""
    with _configured() as settings, _ending_at_once_on_ctrl_c():
        from heston_service.price import RequestFiles, price_file

        price_file(RequestFiles(file, model, scenarios), form, settings)


@app.command()
def repair_store(
    data_dir: Annotated[Path | None, _flag("data_dir", "Where the embedded server keeps jobs.")] = None,
) -> None:
    """Make a damaged data folder open again, by dropping what follows the damage. Keeps a copy."""
    with _configured(data_dir=data_dir) as settings:
        from heston_service.runtime.embedded import embedded_server
        from heston_service.runtime.journal import repair

        with embedded_server(settings.data_dir, settings.max_store_bytes) as server:
            print(repair(server.folder, server.binary))


@app.command()
def reproduce_paper(
    url: Annotated[
        str, typer.Option(envvar="HESTON_URL", help="A running service.")
    ] = "http://127.0.0.1:8000",
    api_key: Annotated[str | None, typer.Option(envvar="HESTON_API_KEY", help="If it needs one.")] = None,
    paper_setup: Annotated[
        bool,
        typer.Option("--paper-setup", envvar="HESTON_PAPER_SETUP", help="The plain estimator on 2e7 paths."),
    ] = False,
) -> None:
    """Print Tables 1-4 of Mickel and Neuenkirch beside our Monte Carlo and noise-free orders."""
    from heston_service.reproduce import reproduce

    with _reporting_errors():
        reproduce(url, api_key, paper_setup)


@app.command()
def openapi() -> None:
    """Print the OpenAPI document."""
    from heston_service.api.app import create_app

    defaults = Settings.model_construct()  # whatever the environment says
    document = create_app(defaults, redis_url="redis://").openapi()
    print(json.dumps(document, indent=2))


@contextmanager
def _reporting_errors() -> Iterator[None]:
    try:
        yield
    except CommandError as failure:
        sys.exit(f"heston: {failure}")


@contextmanager
def _ending_at_once_on_ctrl_c() -> Iterator[None]:
    """An orderly exit would wait for a thread that compiles."""
    try:
        yield
    except KeyboardInterrupt:
        sys.stdout.flush()
        os._exit(128 + signal.SIGINT)


@contextmanager
def _configured(**flags: Any) -> Iterator[Settings]:
    """Sets a command up: reads its settings, starts the log, and reports a CommandError without a trace."""
    with _reporting_errors():
        settings = _read_settings(flags)
        configure_logs(settings.log_json)
        for given, meant in misspelt_variables(os.environ):
            logging.getLogger("heston").warning("%s is not a setting. Did you mean %s?", given, meant)
        yield settings


def _read_settings(flags: dict[str, Any]) -> Settings:
    """Reads the environment and the command's flags, of which those that were not given are None."""
    given = {name: value for name, value in flags.items() if value is not None}
    try:
        return Settings(**given)
    except ValidationError as failure:
        error = failure.errors()[0]
        name = str(error["loc"][0])
        source = f"HESTON_{name.upper()}"
        if name in flags:
            source += f" or --{name.replace('_', '-')}"
        raise CommandError(f"{source}: {plain_message(error)}") from None


def main() -> None:
    # Before NumPy loads: each worker is one thread, and a parent with threads is not safe to fork.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", VECLIB_MAXIMUM_THREADS="1")
    drop_service_links(os.environ)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label may not be in the terminal's alphabet
    app()
