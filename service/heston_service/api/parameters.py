"""Query parameters. As in a body, a misspelt one is refused."""

import re
from collections.abc import AsyncIterator
from typing import Annotated, get_args

from fastapi import Depends, Query, Request
from pydantic import AfterValidator, BeforeValidator

from heston_core.contract.fields import Count, Input, Number, described, named, read_name, refuse
from heston_core.contract.jobs import JobKind, JobStatus
from heston_service.api.backend import WithBackend


def _read_cursor(cursor: str) -> str | None:
    if cursor and not re.fullmatch("[0-9]{1,15}", cursor):
        raise ValueError("Send the next_cursor of the page before, or leave it out for the first page.")
    return cursor or None


def _read_kind(name: object) -> str:
    return read_name(name, get_args(JobKind))


class Waiting(Input):
    wait: Number = described(
        "Answer as soon as the job ends, or after this long.", 30, "seconds", default=0.0, ge=0, le=60
    )


class Paging(Input):
    status: Annotated[JobStatus, named(JobStatus)] | None = described(
        "Only jobs in this state.", "running", default=None
    )
    kind: list[Annotated[JobKind, BeforeValidator(_read_kind)]] = described(
        "Only jobs of these kinds. Without it, those whose kind, model and payoffs the first release had.",
        ["calibration"],
        default=[],
    )
    limit: Count = described("Jobs on the page.", 50, "jobs", default=50, ge=1, le=1000)
    cursor: Annotated[str, AfterValidator(_read_cursor)] | None = described(
        "`next_cursor` of the page before.", "1041", default=None
    )


async def _paging(paging: Annotated[Paging, Query()], request: Request) -> Paging:
    if len(request.query_params.getlist("status")) > 1:
        refuse(("status",), "Is given twice. List one status at a time.")
    return paging


async def _waiting(waiting: Annotated[Waiting, Query()], backend: WithBackend) -> AsyncIterator[Waiting]:
    """Counts a request that waits against max_waiters, until it has been answered."""
    if waiting.wait:
        with backend.open_requests.admit("max_waiters"):
            yield waiting
    else:
        yield waiting


WithWaiting = Annotated[Waiting, Depends(_waiting)]
WithPaging = Annotated[Paging, Depends(_paging)]
