"""Query parameters. As in a body, a misspelt one is refused."""

from typing import Annotated

from fastapi import Query

from heston_core.contract.fields import Count, Input, Number, described, named
from heston_core.contract.jobs import JobStatus


class Waiting(Input):
    wait: Number = described(
        "Answer as soon as the job ends, or after this long.", 30, "seconds", default=0.0, ge=0, le=60
    )


class Paging(Input):
    status: Annotated[JobStatus, named(JobStatus)] | None = described(
        "Only jobs in this state.", "running", default=None
    )
    limit: Count = described("Jobs on the page.", 50, "jobs", default=50, ge=1, le=1000)
    cursor: str | None = described(
        "`next_cursor` of the page before.", "1041", default=None, pattern="^[0-9]{1,15}$"
    )


WithWaiting = Annotated[Waiting, Query()]
WithPaging = Annotated[Paging, Query()]
