"""A request for the paths themselves, answered without a job."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from heston_core.contract.assets import SeveralAssets, models_in
from heston_core.contract.fields import refuse
from heston_core.contract.paths import PathsRequest, PathsResult
from heston_core.contract.requests import DEFAULT_STEPS
from heston_core.pricing.accuracy.input_warnings import terms_warnings
from heston_core.pricing.accuracy.leverage_warnings import recorded_variance_warnings
from heston_core.pricing.accuracy.model_warnings import model_warnings
from heston_core.pricing.accuracy.sample_warnings import scheme_warnings
from heston_core.pricing.calculations.result_fields import model_fields
from heston_core.pricing.failure import overflow
from heston_core.pricing.inputs.path_times import PathTimes, stand_in_trade
from heston_core.pricing.montecarlo.joint_paths import JointPaths
from heston_core.pricing.montecarlo.path_set import Batch
from heston_core.pricing.montecarlo.shared_paths import paths_of
from heston_core.pricing.planning import costs
from heston_core.pricing.planning.plan import JobLimits
from heston_core.pricing.planning.steps import check_steps, default_steps
from heston_core.pricing.planning.workloads import BookWorkloads
from heston_core.pricing.risk.book import Book, Holding
from heston_core.pricing.schemes import SCHEMES
from heston_core.pricing.simd.compiler import Doubles
from heston_core.runner import IN_TURN, Runner

_LARGEST_BATCH = 2048  # its rows are filled a column at a time, and should stay in the cache
_LOOKS_TO_A_TIME = 4  # to record a time takes Python as long as so many of a payoff's looks
_STREAM = 0  # that of a price's own paths


class _Tables(NamedTuple):
    """Each by asset, path and time."""

    prices: Doubles
    variances: Doubles


def least_work_per_path(request: PathsRequest, times: PathTimes) -> float:
    """It is known before the model is read, which can take seconds."""
    steps = max(request.steps or DEFAULT_STEPS, len(times.dates.future))
    return steps * len(models_in(request.model)) * costs.step_cost(SCHEMES[request.scheme])


class PathsCalculation:
    def __init__(self, request: PathsRequest, times: PathTimes, limits: JobLimits) -> None:
        """The request has a seed. The `limits` bound the default steps."""
        assert request.seed is not None
        self._request = request
        self._seed = request.seed
        self._dates = times.dates
        self._iso_texts = times.iso_texts
        self._shape = len(models_in(request.model)), request.paths, len(times.dates.moments)
        self._trade = stand_in_trade(request.model, times)
        book = Book([Holding(self._trade.instrument)], sensitivities=[], variance_reduction=False)
        workloads = BookWorkloads(book, [], SCHEMES[request.scheme], self._seed)
        # As for one path, so that more paths are never coarser ones.
        self._workload = workloads.at(request.steps or default_steps(book, workloads, paths=1, limits=limits))
        (self._shared,) = self._workload.experiment.shared_paths
        self._batch_paths = min(self._workload.batch_paths, _LARGEST_BATCH)
        check_steps([self._shared.first])

    @property
    def steps(self) -> int:
        return self._shared.first.grid.steps

    @property
    def price_count(self) -> int:
        return math.prod(self._shape)

    @property
    def work(self) -> float:
        """In the unit of planning/costs.py."""
        return math.ceil(self._request.paths / self._batch_paths) * self._work_of_a_batch

    def most_paths(self, work: float) -> int:
        return math.floor(work / self._work_of_a_batch) * self._batch_paths

    def run(self, runner: Runner = IN_TURN) -> PathsResult:
        model = self._request.model
        tables = self._simulate(runner)
        has_several = isinstance(model, SeveralAssets)
        prices, variances = tables if has_several else (tables.prices[0], tables.variances[0])
        years = np.array([moment.years for moment in self._dates.moments])
        instrument = self._trade.instrument
        return PathsResult(
            **model_fields(instrument.dynamics, self._trade.assets),
            seed=self._seed,
            steps=self.steps,
            year_fractions=years,
            dates=self._iso_texts,
            discount_factors=np.exp(instrument.market.log_discounts(years)),
            assets=list(instrument.market.asset_names),
            prices=prices,
            variances=variances,
            warnings=[
                *model_warnings(model, [self._trade]),
                *scheme_warnings(self._shared.first),
                *terms_warnings(self._trade),
                *recorded_variance_warnings(model),
            ],
        )

    @property
    def _work_of_a_batch(self) -> float:
        of_recording = _LOOKS_TO_A_TIME * costs.python_cost(self._shared.first)
        return self._batch_paths * self._workload.cost_per_path + of_recording

    def _simulate(self, runner: Runner) -> _Tables:
        models = models_in(self._request.model)
        paths = self._request.paths
        tables = _Tables(np.empty(self._shape), np.empty(self._shape))
        if self._dates.has_today:
            for asset, model in enumerate(models):
                tables.prices[asset, :, 0] = model.spot
                tables.variances[asset, :, 0] = model.v0

        first_paths = range(0, paths, self._batch_paths)
        for paths_done in runner.in_order(partial(self._record, tables), first_paths, shares_memory=True):
            runner.show_progress(paths_done / paths)
        return tables

    def _record(self, tables: _Tables, first_path: int) -> int:
        """Fills one batch's rows, and returns the row after them.

        The last batch is simulated whole as well, so that a path does not depend on how many follow it.
        """
        count = min(self._batch_paths, self._request.paths - first_path)
        rows = slice(first_path, first_path + count)
        path_set = self._shared.path_set
        paths = paths_of(path_set, Batch(self._seed, _STREAM, first_path, self._batch_paths))
        by_asset = list(paths.assets.values()) if isinstance(paths, JointPaths) else [paths]
        markets = self._trade.instrument.market.of_each_asset
        with np.errstate(all="ignore"):
            for column, time in enumerate(self._dates.future, start=self._dates.up_to_now):
                paths.advance_to(path_set.grid.step_at(time))
                for asset, (own, market) in enumerate(zip(by_asset, markets, strict=True)):
                    tables.prices[asset, rows, column] = market.forward(time) * own.price()[:count]
                    tables.variances[asset, rows, column] = np.maximum(own.variance[:count], 0)
        if not all(np.isfinite(table[:, rows]).all() for table in tables):
            refuse(("steps",), overflow().message)  # there is no job that could fail
        return rows.stop
