"""A job as Redis holds it, but for its request, which never changes and can be large."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

from heston_core.contract.jobs import RESULT_BY_KIND, JobError, JobResult, JobStatus, JobSummary
from heston_core.memo import cached_property

_TIMES = ("created_at", "started_at", "finished_at", "expires_at")
SUMMARY_FIELDS = ("kind", "status", "progress", "error", "compute_seconds", *_TIMES)
_RESULTS = ("partial_result", "result")
SHOWN_FIELDS = (*SUMMARY_FIELDS, *_RESULTS)


@dataclass(frozen=True)
class JobRecord:
    id: str
    fields: Mapping[str, str | None]

    @classmethod
    def of(cls, job_id: str, values: Sequence[str | None]) -> Self:
        """Makes a record from the values of SHOWN_FIELDS, or of SUMMARY_FIELDS, with which that begins."""
        return cls(job_id, dict(zip(SHOWN_FIELDS, values, strict=False)))

    @property
    def status(self) -> JobStatus:
        return JobStatus(str(self.fields["status"]))

    @property
    def result_bytes(self) -> int:
        return sum(len(self.fields[name] or "") for name in _RESULTS)

    def summary(self) -> JobSummary:
        summary: dict[str, object] = {name: self.fields[name] for name in SUMMARY_FIELDS}
        summary["id"] = self.id
        for name in _TIMES:
            milliseconds = self.fields[name]
            if milliseconds:
                summary[name] = datetime.fromtimestamp(int(milliseconds) / 1000, UTC)
        error = self.fields["error"]
        if error:
            summary["error"] = JobError.model_validate_json(error)
        return JobSummary.model_validate(summary)

    def document(self, request: bytes | None) -> tuple[bytes, ...]:
        """Gives the job's JSON in pieces, which all its readers share.

        The request and the results are not parsed again: they were valid when they were stored.
        """
        if request is None:
            return self._document_head, self._document_tail
        return self._document_head, b',"request":', request, self._document_tail

    def result(self, or_partial: bool = False) -> JobResult | None:
        text = self.fields["result"]
        if not text and or_partial:
            text = self.fields["partial_result"]
        return RESULT_BY_KIND[self.summary().kind].model_validate_json(text) if text else None

    @cached_property
    def _document_head(self) -> bytes:
        """The summary, as a JSON object that is left open."""
        return self.summary().model_dump_json().removesuffix("}").encode()

    @cached_property
    def _document_tail(self) -> bytes:
        """The results, and the brace that closes the object."""
        results = ""
        for name in _RESULTS:
            value = self.fields[name] or "null"
            results += f',"{name}":{value}'
        return (results + "}").encode()
