"""What each route computes, under the same limits and so with the same bits."""

import multiprocessing
from collections.abc import Callable, Sequence
from functools import partial

from heston_core.contract.calibration import CalibrationRequest
from heston_core.contract.jobs import JobResult
from heston_core.contract.paths import PathsRequest, PathsResult
from heston_core.contract.quote_files import QuoteFile, QuoteFileSettings, QuoteFilesResult
from heston_core.contract.quote_layouts import QuoteLayoutsResult
from heston_core.contract.requests import JobRequest, ReferenceRequest
from heston_core.contract.results import ReferenceResult
from heston_core.runner import Outcome, Runner
from heston_service.limits import plan_within_limits, references_within_limits
from heston_service.local.all_cores import on_all_cores
from heston_service.path_limits import paths_within_memory
from heston_service.quotes.cells.sheet import FileLimits
from heston_service.quotes.files import lay_out_quote_files, read_quote_files
from heston_service.quotes.guard import file_limits, guarded
from heston_service.settings import RequestLimits


class LocalCalculations:
    def __init__(self, limits: RequestLimits) -> None:
        self._limits = limits

    def job(self, request: JobRequest) -> JobResult:
        if not isinstance(request, CalibrationRequest):
            request = request.with_a_seed()

        def calculate(runner: Runner) -> JobResult:
            calculation, plan = plan_within_limits(request, self._limits)
            return calculation.run_to_the_end(plan, runner)

        return on_all_cores(calculate)

    def references(self, request: ReferenceRequest) -> ReferenceResult:
        def calculate(runner: Runner) -> ReferenceResult:
            calculation, most_work = references_within_limits(request, self._limits)
            return calculation.run(most_work, runner)

        return on_all_cores(calculate)

    def paths(self, request: PathsRequest) -> PathsResult:
        return on_all_cores(lambda runner: paths_within_memory(request, self._limits).run(runner))

    def quotes(self, files: Sequence[QuoteFile], settings: QuoteFileSettings) -> QuoteFilesResult:
        return self._read(partial(read_quote_files, files, settings))

    def layouts(self, files: Sequence[QuoteFile], settings: QuoteFileSettings) -> QuoteLayoutsResult:
        return self._read(partial(lay_out_quote_files, files, settings))

    def _read(self, read: Callable[[FileLimits], Outcome]) -> Outcome:
        """In a child, so that a damaged workbook cannot end the caller's process."""
        if multiprocessing.current_process().daemon:  # a worker of a pool, which may have no children
            return on_all_cores(lambda _: read(file_limits(self._limits)))
        return on_all_cores(lambda _: guarded(read, self._limits))
