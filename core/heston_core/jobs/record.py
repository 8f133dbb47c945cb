"""A job as Redis holds it, but for its request, which never changes and can be large."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Self

from pydantic import TypeAdapter

from heston_core.contract.jobs import JobError, JobResult, JobStatus, JobSummary

_TIMES = ("created_at", "started_at", "finished_at", "expires_at")
SUMMARY_FIELDS = ("kind", "status", "progress", "error", "compute_seconds", *_TIMES)
_RESULTS = ("partial_result", "result")
SHOWN_FIELDS = (*SUMMARY_FIELDS, *_RESULTS)
_RESULT: TypeAdapter[JobResult] = TypeAdapter(JobResult)


@dataclass(frozen=True)
class JobRecord:
    id: str
    fields: Mapping[str, str | None]

    @classmethod
    def of(cls, job_id: str, values: Sequence[str | None]) -> Self:
        """From the values of SHOWN_FIELDS, or of its first few."""
        return cls(job_id, dict(zip(SHOWN_FIELDS, values, strict=False)))

    @property
    def status(self) -> JobStatus:
        return JobStatus(str(self.fields["status"]))

    def summary(self) -> JobSummary:
        stored = {name: self.fields[name] for name in SUMMARY_FIELDS}
        times = {name: datetime.fromtimestamp(int(ms) / 1000, UTC) for name in _TIMES if (ms := stored[name])}
        error = stored["error"] and JobError.model_validate_json(stored["error"])
        return JobSummary.model_validate(stored | times | {"id": self.id, "error": error})

    def document(self, request: bytes | None) -> tuple[bytes, ...]:
        """The job on the wire, in pieces that all its readers share. They were valid when stored."""
        head, tail = self._ends
        return (head, tail) if request is None else (head, b',"request":', request, tail)

    def result(self, or_partial: bool = False) -> JobResult | None:
        text = self.fields["result"] or (or_partial and self.fields["partial_result"])
        return _RESULT.validate_json(text) if text else None

    @cached_property
    def _ends(self) -> tuple[bytes, bytes]:
        results = "".join(f',"{name}":{self.fields[name] or "null"}' for name in _RESULTS)
        return self.summary().model_dump_json()[:-1].encode(), f"{results}}}".encode()
