"""Reads files in a process of their own, since a few bytes of a workbook can stand for any amount of work."""

import logging
from collections.abc import Callable
from typing import TypeVar

from pydantic import ValidationError

from heston_core.contract.fields import REFUSAL, Location, plain_message, refuse_all
from heston_core.pricing.inputs.size_limits import over_limit
from heston_service.quotes.cells.sheet import FileLimits, refuse_file
from heston_service.runtime.confined import CrashError, OutOfMemoryError, OutOfTimeError, run_confined
from heston_service.settings import RequestLimits

Outcome = TypeVar("Outcome")

logger = logging.getLogger("heston.quotes")

_CURE = "Save the quotes alone"


class _Refusal(dict[Location, str]):
    """A ValidationError of ours, as it passes between processes."""


def file_limits(settings: RequestLimits) -> FileLimits:
    return FileLimits(settings.max_file_rows, settings.max_unpacked_bytes)


def guarded(read: Callable[[FileLimits], Outcome], settings: RequestLimits) -> Outcome:
    """Every way in which `read` can fail becomes a refusal."""

    def outcome_or_refusal() -> Outcome | _Refusal:
        try:
            return read(file_limits(settings))
        except ValidationError as failure:
            if failure.title != REFUSAL:
                raise
            return _Refusal({error["loc"]: plain_message(error) for error in failure.errors()})

    most_bytes, most_seconds = settings.max_file_memory_bytes, settings.max_file_seconds
    try:
        outcome = run_confined("heston-read", outcome_or_refusal, most_bytes, most_seconds)
    except OutOfMemoryError:
        refuse_file(
            over_limit("The files take too many bytes to read", most_bytes, "max_file_memory_bytes", _CURE)
        )
    except OutOfTimeError:
        refuse_file(
            over_limit("The files take too many seconds to read", most_seconds, "max_file_seconds", _CURE)
        )
    except CrashError as crash:
        logger.warning("The reading of quote files failed. %s", crash)
        refuse_file(f"The files are damaged, or too large for their reader. {_CURE}, as .xlsx or CSV.")
    if isinstance(outcome, _Refusal):
        refuse_all(outcome)
    return outcome
