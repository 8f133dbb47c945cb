"""A job as Redis holds it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

from heston_core.contract.jobs import JOB, Job, JobError, JobStatus, JobSummary

_TIMES = ("created_at", "started_at", "finished_at", "expires_at")
SUMMARY_FIELDS = ("kind", "status", "progress", "error", "compute_seconds", *_TIMES)


@dataclass(frozen=True)
class JobRecord:
    id: str
    fields: Mapping[str, str]

    @property
    def status(self) -> JobStatus:
        return JobStatus(self.fields["status"])

    def summary(self) -> JobSummary:
        stored = {name: self.fields.get(name) for name in SUMMARY_FIELDS}
        times = {name: datetime.fromtimestamp(int(ms) / 1000, UTC) for name in _TIMES if (ms := stored[name])}
        error = stored["error"] and JobError.model_validate_json(stored["error"])
        return JobSummary.model_validate(stored | times | {"id": self.id, "error": error})

    def json(self) -> str:
        """The job on the wire. Request and results were valid when stored, and can be large: no parsing."""
        documents = (
            f'"{name}":{self.fields.get(name, "null")}' for name in ("request", "partial_result", "result")
        )
        return f"{self.summary().model_dump_json()[:-1]},{','.join(documents)}}}"

    def parsed(self) -> Job:
        return JOB.validate_json(self.json())


def pairs(flat: list[str]) -> dict[str, str]:
    """A hash as a script returns it."""
    return dict(zip(flat[::2], flat[1::2], strict=True))
