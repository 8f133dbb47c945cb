"""A large request takes no more than it needs. These count; `benchmarks/limits.py` has the times."""

import gc
import json
import tracemalloc
import weakref
from functools import partial

import pytest
from pydantic import ValidationError

from heston_core.checkpoint import AbandonedError, run_unless
from heston_core.contract.calendar import Calendar
from heston_core.contract.requests import PortfolioRequest, PriceRequest
from heston_core.jobs.ledger import Backlog, JobDefinition
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.calculations.base import State
from heston_core.pricing.pde import exercise, mesh
from heston_core.pricing.planning.plan import JobLimits, Plan, Stage
from heston_worker.open_jobs import OpenJob
from tests.support.cases import BARRIER, CALL
from tests.support.in_process import NO_PDE, trade
from tests.support.large_requests import FAMILIES, Size, large_book, large_market
from tests.support.products import AMERICAN, CLIQUET, INDEX

DATED = INDEX | large_market()


def calculation_of(request):
    return calculation_for(PortfolioRequest(**request))


def chunks_of_paths(plan):
    return range(len(plan.solves), plan.end)


def calls_of(monkeypatch, owner, name):
    """A list that grows with each call."""
    calls, original = [], getattr(owner, name)

    def counted(*arguments):
        calls.append(None)
        return original(*arguments)

    monkeypatch.setattr(owner, name, counted)
    return calls


def book_of(payoffs, model=DATED, **fields):
    return {"model": model, "positions": [{"payoff": each} for each in payoffs], "steps": 128} | fields


@pytest.mark.sweep
def test_neither_a_part_nor_the_state_holds_the_paths():
    calculation = calculation_of(large_book(Size(10, scenarios=1000), ["barrier"], ["relative_spot"]))
    plan, state = calculation.plan(NO_PDE), State()
    assert len(plan.stages[0].slices) > 3
    for chunk in range(3):
        part = calculation.run(plan, chunk).part
        calculation.merge(plan, state, chunk, [part])
        assert max(len(json.dumps(part)), len(state.model_dump_json())) < 250_000


def test_a_slice_holds_a_bounded_count_of_running_sums():
    one_date = BARRIER | {"monitoring_times": [1]}
    ladder = [{"spot": number / 1000} for number in range(5000)]
    (stage,) = calculation_of(book_of([one_date], scenarios=ladder, paths=1024)).plan(NO_PDE).stages
    assert stage.slices[1] <= 1024


@pytest.mark.sweep
def test_each_of_many_exercise_boundaries_is_solved_once(monkeypatch):
    solves = calls_of(monkeypatch, exercise, "march")
    scenarios = [{"v0": (number + 1) / 1000} for number in range(32)]
    puts = [
        AMERICAN | {"maturity": years, "strike": strike} for years in (1, 2, 3, 4) for strike in (95, 105)
    ]
    calculation = calculation_of(book_of(puts, scenarios=scenarios, paths=2048, steps=8))
    plan = calculation.plan(NO_PDE)
    assert plan.stages[0].chunks > len(plan.stages[0].slices)
    for chunk in chunks_of_paths(plan):
        calculation.run(plan, chunk)
    assert len(solves) == 4 * 33


def test_exercise_boundaries_count_as_work():
    def work_under(shift):
        calculation = calculation_of(large_book(Size(1, scenarios=100), ["american"], [shift], paths=2))
        return calculation.work(calculation.plan(NO_PDE))

    assert work_under("v0") > 10 * work_under("relative_spot")


@pytest.mark.parametrize("solve", ["boundary", "rough price"])
def test_an_americans_solves_can_be_abandoned_midway(solve):
    option, calls = trade(INDEX, AMERICAN | {"maturity": 1.234}).instrument, iter(range(4))
    work = (
        partial(option.rough_price, 1.0) if solve == "rough price" else lambda: option.early_exercise.boundary
    )
    with pytest.raises(AbandonedError):
        run_unless(lambda: next(calls) == 3, work)


def test_parsing_and_opening_a_book_can_be_abandoned():
    request = large_book(Size(100))
    for work in (partial(PortfolioRequest, **request), partial(calculation_for, PortfolioRequest(**request))):
        calls = iter(range(10))
        with pytest.raises(AbandonedError):
            run_unless(lambda calls=calls: next(calls) == 9, work)


@pytest.mark.sweep
@pytest.mark.parametrize(
    "size",
    [Size(200, greeks=1), Size(200, greeks=10), Size(10, scenarios=100)],
    ids=["maturity", "Greeks", "scenarios"],
)
def test_curves_and_dividends_are_not_copied_for_each_valuation(size):
    def peak_bytes(pillars):
        request = PortfolioRequest(**large_book(size._replace(pillars=pillars, dividends=pillars), ["call"]))
        tracemalloc.start()
        try:
            calculation_for(request).plan(JobLimits())
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    tables = (
        8 * 4 * size.positions * 3650 if size.greeks > 1 else 0
    )  # of the dividends, under each bump of a rate
    assert peak_bytes(3650) - peak_bytes(36) < 3e6 + tables


@pytest.mark.parametrize("are_equal", [True, False], ids=["equal", "different"])
def test_a_day_is_worked_out_once_for_many_schedules(monkeypatch, are_equal):
    days = calls_of(monkeypatch, Calendar, "years_to")
    watched = BARRIER | {"monitoring_times": {"frequency": "business_days"}, "payment_lag": "2B"}
    barriers = [watched | {"maturity": f"{2920 - (0 if are_equal else n)}D"} for n in range(50)]
    calculation_of(book_of(barriers, DATED | {"calendar": "XNYS"}))
    assert len(days) < 2 * 2920


def test_shared_days_give_each_schedule_the_dates_that_it_has_alone():
    model = DATED | {"valuation_date": "2026-03-02T10:00-05:00", "calendar": "XNYS"}
    schedules = [
        {"start": start, "frequency": frequency, "roll": roll}
        for start in (
            "2026-03-06T21:00Z",
            "2026-03-06T16:00-05:00",
            "2026-03-07T06:00+09:00",
            "2026-02-02",
            None,
        )
        for frequency in ("business_days", "weekdays", "daily", "3D")
        for roll in (None, "following", "modified_following")
    ]
    barriers = [BARRIER | {"maturity": "3M", "monitoring_times": each} for each in schedules]
    together = calculation_of(book_of(barriers, model, paths=2)).run_here(NO_PDE)
    assert [each.schedules for each in together.positions] == [
        trade(model, each).schedules for each in barriers
    ]


def test_past_dates_count_and_too_many_are_refused_before_any_is_worked_out(monkeypatch):
    days = calls_of(monkeypatch, Calendar, "years_to")
    barrier = BARRIER | {"maturity": "1W", "monitoring_times": {"start": "2000-01-03", "frequency": "daily"}}
    with pytest.raises(ValidationError, match="past ones included: the limit is 3000000"):
        calculation_of(book_of([barrier] * 1000))
    assert len(days) < 10


@pytest.mark.parametrize(
    ("size", "family", "words"),
    [
        (Size(400, dividends=10_000), "barrier", "slices that trades step to: the limit is 3000000"),
        (Size(1000, dates=365), "note", "can pay or end: the limit is 250000"),
    ],
)
def test_what_would_swell_a_job_is_refused_with_its_limit(size, family, words):
    with pytest.raises(ValidationError, match=words):
        calculation_of(large_book(size, [family]))


def test_dates_that_nobody_shares_are_refused_long_before_all_are_read(monkeypatch):
    days = calls_of(monkeypatch, Calendar, "years_to")
    starts = [f"2026-03-03T10:{number // 60:02}:{number % 60:02}Z" for number in range(800)]
    schedules = [{"start": start, "frequency": "daily"} for start in starts]
    with pytest.raises(ValidationError, match="distinct dates by here: the limit is 250000"):
        calculation_of(
            book_of([BARRIER | {"maturity": "10Y", "monitoring_times": each} for each in schedules])
        )
    assert len(days) < 260_000


def test_planning_sizes_no_more_pdes_than_it_could_choose_from(monkeypatch):
    meshes = calls_of(monkeypatch, mesh, "_variance_axis")
    calculation = calculation_of(large_book(Size(4, scenarios=2000), ["barrier"], ["relative_spot"], paths=2))
    assert calculation.plan(JobLimits()).solves[0].measures == (0,)
    assert len(meshes) <= 1000


def test_the_order_of_a_book_does_not_decide_which_references_it_gets():
    weekly = BARRIER | {"maturity": 5, "monitoring_times": {"frequency": "weekly"}}
    dear = [weekly | {"strike": 90 + number / 10} for number in range(60)]
    cheap = [BARRIER | {"strike": 90 + number / 10} for number in range(20)]
    plans = [
        calculation_of(book_of(each, paths=2)).plan(JobLimits()) for each in (cheap + dear, dear + cheap)
    ]
    assert len(plans[0].solves) == len(plans[1].solves) >= 20


def test_a_stored_job_finishes_though_it_is_over_todays_limits():
    barrier = BARRIER | {"maturity": "1W", "monitoring_times": {"start": "2000-01-03", "frequency": "daily"}}
    request = PortfolioRequest(**book_of([barrier] * 400, paths=2, steps=8))
    with pytest.raises(ValidationError, match="HESTON_MAX_DATES"):
        calculation_for(request)
    old_plan = Plan(version=2, stages=(Stage(paths=2, chunk_paths=2),))
    job = OpenJob(JobDefinition("portfolio", request.model_dump_json(), old_plan.model_dump_json(), chunks=1))
    merge = job.renew_plan()
    job = OpenJob(job.definition._replace(plan=merge.plan, chunks=merge.chunks))
    run = job.run(merge.merged, merge.chunks - merge.merged)
    assert job.merge(Backlog(merge.merged, merge.state, run.parts)).is_final


def test_coupled_levels_count_as_work_only_where_they_run():
    def work_for_each_path(payoff, limits):
        works = []
        for paths in (10**6, 2 * 10**6):
            calculation = calculation_for(PriceRequest(model=INDEX, payoff=payoff, steps=128, paths=paths))
            works.append(calculation.work(calculation.plan(limits)))
        return (works[1] - works[0]) / 10**6

    assert work_for_each_path(BARRIER, NO_PDE) == pytest.approx(
        1.33 * work_for_each_path(BARRIER, JobLimits())
    )
    assert work_for_each_path(CALL, NO_PDE) == work_for_each_path(CALL, JobLimits())


@pytest.mark.parametrize("size", [{}, {"target_error": 1e-9}, {"target_standard_error": 1e-9, "steps": 64}])
@pytest.mark.parametrize(
    "payoff",
    [CLIQUET | {"reset_times": {"frequency": "1M"}}, BARRIER, AMERICAN],
    ids=lambda payoff: payoff["type"],
)
def test_what_the_service_chooses_stays_within_the_limit(payoff, size):
    calculation = calculation_for(PriceRequest(model=INDEX, payoff=payoff | {"maturity": 10}, **size))
    plan = calculation.plan(JobLimits(work=8e9))
    assert calculation.work(plan) + sum(each.work for each in plan.solves if not each.is_rough) > 4e9
    assert calculation.work(plan) <= 8e9


@pytest.mark.parametrize(
    "size", [{"paths": 64, "steps": 16}, {"paths": None, "steps": None, "target_error": 50}]
)
def test_a_calculation_is_freed_without_the_garbage_collector(size):
    request = large_book(Size(len(FAMILIES), scenarios=1, greeks=1, pillars=3, dividends=2), **size)
    gc.disable()
    try:
        calculation = calculation_of(request)
        calculation.run_here(JobLimits(work=0))
        book = calculation._book
        parts = [
            book,
            book.holdings[0].instrument.market.term_structure,
            book.holdings[-1].instrument.early_exercise,
        ]
        references = [weakref.ref(each) for each in (calculation, *parts)]
        del calculation, book, parts
        assert [reference() for reference in references] == [None] * 4
    finally:
        gc.enable()
