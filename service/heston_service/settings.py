"""What an operator can set. Each is the environment variable HESTON_ + its name; some are flags too."""

import difflib
import re
from collections.abc import Iterable, Iterator, MutableMapping
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, PositiveFloat, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from heston_core.contract.fields import PositiveCount, plain_message, refuse_all
from heston_core.jobs.connection import connection_options
from heston_service.failure import CommandError

_OWN_PATHS = ("/v1", "/console")
_PUBLIC_URL = re.compile(
    r"(?P<origin>https?://[^/?#@\s]+)(?P<path>(?:/[\w.~-]+)*)/?", re.ASCII | re.IGNORECASE
)
# Matched against NAME=value.
_SERVICE_LINK = re.compile(
    r"HESTON_(\w+_)?(SERVICE_(HOST|PORT)|PORT_\d+_)|HESTON_(\w+_)?PORT=(tcp|udp|sctp)://"
)
_LEAST_LIKENESS = 0.8  # of a misspelt name to the one that was meant


def _split_at_commas(value: object) -> object:
    if not isinstance(value, str):
        return value
    return [item.strip() for item in value.split(",") if item.strip()]


def _as_a_browser_writes(origin: str) -> str:
    """Puts an origin in lower case, and drops its scheme's default port."""
    origin = origin.lower()
    default_port = ":443" if origin.startswith("https://") else ":80"
    return origin.removesuffix(default_port)


class RequestLimits(BaseSettings):
    """The settings that apply to a request with or without a service."""

    model_config = SettingsConfigDict(
        env_prefix="HESTON_", env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    max_body_bytes: PositiveCount = 16 * 2**20
    max_nesting: int = Field(default=16, ge=1, le=200)
    max_list_length: PositiveCount = 10_000
    max_positions: PositiveCount = 1000
    max_levels: PositiveCount = 32
    max_quotes: PositiveCount = 50_000
    max_valuations: PositiveCount = 20_000
    max_dates: PositiveCount = 3_000_000
    max_distinct_dates: PositiveCount = 250_000
    max_call_chances: PositiveCount = 250_000
    max_script_characters: PositiveCount = 500_000
    max_file_rows: PositiveCount = 100_000
    max_unpacked_bytes: PositiveCount = 128 * 2**20
    max_file_memory_bytes: PositiveCount = 512 * 2**20
    max_file_seconds: PositiveFloat = 30
    max_paths: PositiveCount = 10**10
    max_steps: PositiveCount = 100_000
    max_work: PositiveFloat = 2e12
    max_reference_work: PositiveCount = 250_000
    max_path_prices: PositiveCount = 5_000_000
    max_path_work: PositiveFloat = 4e9


class Settings(RequestLimits):
    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    workers: int | None = Field(default=None, ge=0)
    redis_url: SecretStr | None = None
    data_dir: Path = Path("heston-data")
    log_json: bool = False

    api_keys: Annotated[list[SecretStr], NoDecode, BeforeValidator(_split_at_commas)] = []
    allow_public_without_keys: bool = False
    allowed_origins: Annotated[list[str], NoDecode, BeforeValidator(_split_at_commas)] = []
    public_url: str | None = None

    retention_seconds: float = Field(default=7 * 24 * 3600, gt=0, le=1e10)
    max_store_bytes: PositiveCount = 4 * 2**30
    max_queued_jobs: PositiveCount = 5000
    max_streams: PositiveCount = 500
    max_waiters: PositiveCount = 5000

    @property
    def path_prefix(self) -> str:
        return urlsplit(self.public_url or "").path

    @property
    def trusted_origins(self) -> list[str]:
        own = [self.public_url.removesuffix(self.path_prefix)] if self.public_url else []
        return [*self.allowed_origins, *own]

    def required_redis_url(self) -> str:
        if self.redis_url is None:
            raise CommandError(
                "A worker needs the Redis of the API: pass --redis-url, or set HESTON_REDIS_URL."
            )
        return self.redis_url.get_secret_value()

    @field_validator("redis_url")
    @classmethod
    def _check_redis_url(cls, url: SecretStr | None) -> SecretStr | None:
        if url:
            connection_options(url.get_secret_value())
        return url

    @field_validator("public_url")
    @classmethod
    def _check_public_url(cls, url: str | None) -> str | None:
        if url is None:
            return None
        parts = _PUBLIC_URL.fullmatch(url)
        if not parts or parts["path"] in _OWN_PATHS:
            raise ValueError(
                "Write it as https://desk.example.com or https://desk.example.com/heston, with a path "
                f"that is none of {', '.join(_OWN_PATHS)}."
            )
        return _as_a_browser_writes(parts["origin"]) + parts["path"]

    @field_validator("allowed_origins")
    @classmethod
    def _check_origins(cls, origins: list[str]) -> list[str]:
        origins = [origin.lower().rstrip("/") for origin in origins]
        for parts in map(urlsplit, origins):
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.path:
                raise ValueError("Write each origin as https://desk.example.com or http://localhost:3000.")
        return origins


def limits_of_the_environment() -> RequestLimits:
    """A refusal names the variable."""
    try:
        return RequestLimits()
    except ValidationError as failure:
        refuse_all({(f"HESTON_{each['loc'][0]}".upper(),): plain_message(each) for each in failure.errors()})


def drop_service_links(environment: MutableMapping[str, str]) -> None:
    """Removes what Kubernetes sets for a Service named heston, such as HESTON_PORT=tcp://..."""
    for name, value in list(environment.items()):
        if _SERVICE_LINK.match(f"{name}={value}"):
            del environment[name]


def misspelt_variables(names: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Yields each variable that is nearly a setting, with that setting."""
    known = [name.upper() for name in Settings.model_fields]
    for name in names:
        if not name.startswith("HESTON_"):
            continue
        given = name.removeprefix("HESTON_")
        if given in known:
            continue
        nearest = difflib.get_close_matches(given, known, n=1, cutoff=_LEAST_LIKENESS)
        if nearest:
            yield name, f"HESTON_{nearest[0]}"
