"""A job: a request on its way to a result."""

from datetime import datetime
from enum import StrEnum, auto
from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from heston_core.contract.calibration import EXAMPLE_CALIBRATION, CalibrationRequest, CalibrationResult
from heston_core.contract.fields import Output, described
from heston_core.contract.requests import (
    EXAMPLE_BOOK,
    EXAMPLE_REQUEST,
    JobRequest,
    PortfolioRequest,
    PriceRequest,
    StudyRequest,
)
from heston_core.contract.results import PortfolioResult, PriceResult
from heston_core.contract.study_results import StudyResult

JobKind = Literal["price", "convergence_study", "portfolio", "calibration"]
JobResult = PriceResult | StudyResult | PortfolioResult | CalibrationResult

REQUEST_BY_KIND: dict[JobKind, type[JobRequest]] = {
    "price": PriceRequest,
    "convergence_study": StudyRequest,
    "portfolio": PortfolioRequest,
    "calibration": CalibrationRequest,
}
RESULT_BY_KIND: dict[JobKind, type[JobResult]] = {
    "price": PriceResult,
    "convergence_study": StudyResult,
    "portfolio": PortfolioResult,
    "calibration": CalibrationResult,
}

_NOON = "2026-01-05T12:00:00Z"
_REQUEST = "The request, with its defaults and seed filled in."
_PARTIAL = "The running estimate, until the job succeeds."
_RESULT = "Set once the job has succeeded."


class JobStatus(StrEnum):
    """Where a job stands. The last three are final."""

    QUEUED = auto()
    RUNNING = auto()
    SUCCEEDED = auto()
    FAILED = auto()
    CANCELLED = auto()

    @property
    def is_final(self) -> bool:
        return self not in (JobStatus.QUEUED, JobStatus.RUNNING)


class JobError(Output):
    """Why a job failed."""

    code: str = described("Stable name, for programs.", "overflow")
    message: str = described("The cause and the cure.", "The simulation overflowed.")


class JobSummary(Output):
    """A job without its request and result."""

    id: str = described("Cannot be guessed.", "5f0c1b6e9a2d4c738e41b7a09d3f6c25")
    kind: JobKind = described("What was asked for.", "price")
    status: JobStatus = described("Where the job stands.", "running")
    progress: float = described("Share of the work that is done, from 0 to 1.", 0.5, "none")
    error: JobError | None = described("Set if the job failed.", None)
    created_at: datetime = described("When it was accepted.", _NOON)
    started_at: datetime | None = described("When a worker first took it.", _NOON)
    finished_at: datetime | None = described("When it ended.", _NOON)
    expires_at: datetime | None = described("When it will be deleted; null until it ends.", _NOON)
    compute_seconds: float = described("Time spent on it, summed over workers.", 0.09, "seconds")


class PriceJob(JobSummary):
    """A job that prices one option."""

    kind: Literal["price"] = described("What was asked for.", "price")
    request: PriceRequest = described(_REQUEST, EXAMPLE_REQUEST)
    partial_result: PriceResult | None = described(_PARTIAL, None)
    result: PriceResult | None = described(_RESULT, None)


class StudyJob(JobSummary):
    """A job that measures convergence."""

    kind: Literal["convergence_study"] = described("What was asked for.", "convergence_study")
    request: StudyRequest = described(_REQUEST, EXAMPLE_REQUEST)
    partial_result: StudyResult | None = described(_PARTIAL, None)
    result: StudyResult | None = described(_RESULT, None)


class PortfolioJob(JobSummary):
    """A job that prices a book."""

    kind: Literal["portfolio"] = described("What was asked for.", "portfolio")
    request: PortfolioRequest = described(_REQUEST, EXAMPLE_BOOK)
    partial_result: PortfolioResult | None = described(_PARTIAL, None)
    result: PortfolioResult | None = described(_RESULT, None)


class CalibrationJob(JobSummary):
    """A job that fits the model to quotes."""

    kind: Literal["calibration"] = described("What was asked for.", "calibration")
    request: CalibrationRequest = described("The request, with its defaults filled in.", EXAMPLE_CALIBRATION)
    partial_result: CalibrationResult | None = described("Always null: a fit is one step.", None)
    result: CalibrationResult | None = described(_RESULT, None)


Job = Annotated[PriceJob | StudyJob | PortfolioJob | CalibrationJob, Field(discriminator="kind")]
JOB: TypeAdapter[Job] = TypeAdapter(Job)


class JobPage(Output):
    """Jobs, newest first."""

    jobs: list[JobSummary] = described("One page of jobs.", [])
    next_cursor: str | None = described("Send as `cursor` for the next page; null on the last.", "1041")
