"""Bounds where references are missing: in part of a total, and for options with an exercise boundary."""

import math

import pytest

from heston_core.contract.requests import PortfolioRequest
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.calculations.base import State
from heston_core.pricing.payoffs.american import American
from heston_core.pricing.planning.plan import JobLimits
from tests.support.americans import (
    CALLS_OVER_THE_DROP,
    CALLS_OVER_THE_DROP_VALUE,
    LONG_DATED,
    LONG_PUTS,
    NEAR_THE_BOUNDARY,
    NEAR_THE_BOUNDARY_VALUE,
    ONE_DAY_DROP,
)
from tests.support.cases import BARRIER, CALL, QUARTERS
from tests.support.in_process import NO_PDE, book, codes, price, reference
from tests.support.products import AMERICAN, CLIQUET, INDEX

NEAR_PUT = LONG_PUTS[NEAR_THE_BOUNDARY]
UP_AND_OUT = CALL | {"type": "barrier_call", "barrier": 300, "direction": "up", "knock": "out"}


@pytest.fixture
def pde_budget(monkeypatch):
    """Sets the work that references get, and leaves the limit on paths as it is."""

    def set_to(work):
        monkeypatch.setattr("heston_core.pricing.calculations.simulation.reference_budget", lambda *_: work)

    return set_to


def test_a_book_of_americans_over_a_drop_is_within_its_bound(pde_budget):
    pde_budget(1e8)
    result = book(CALLS_OVER_THE_DROP, model=ONE_DAY_DROP, scheme="QE", target_error=10)
    assert {each.reference is None for each in result.positions} == {True, False}
    assert result.total.reference is None
    assert abs(result.total.price - CALLS_OVER_THE_DROP_VALUE) <= result.total.error_bound <= 10


def test_a_total_shows_the_bias_of_its_referenced_part_exactly():
    fields = {"model": INDEX, "steps": 8, "paths": 20_000, "greeks": ["delta"]}
    result = book([CALL, CLIQUET], [1000, 1], **fields)
    call, cliquet = result.positions
    assert result.total.reference is result.total.greeks[0].reference is None
    assert result.total.error_bound == pytest.approx(1000 * abs(call.bias) + cliquet.error_bound)
    messages = " ".join(each.message for each in result.warnings if each.code == "bias_outweighs_noise")
    assert "in the total," in messages
    assert "in the total's delta" in messages


def test_the_noise_of_the_unreferenced_part_counts_though_the_total_hedges_it():
    result = book(
        [UP_AND_OUT, CALL], [1, -1], NO_PDE, model=INDEX, scheme="QE", paths=4000, variance_reduction=False
    )
    barrier, call = result.positions
    assert result.total.standard_error < barrier.standard_error / 3
    assert result.total.error_bound == pytest.approx(barrier.error_bound + abs(call.bias))


def test_a_scenario_change_keeps_both_prices_of_a_position_together():
    positions = [{"payoff": BARRIER}, {"payoff": CALL}]
    request = {"model": INDEX, "positions": positions, "scenarios": [{"spot": 0.1}], "scheme": "QE"}
    calculation = calculation_for(PortfolioRequest(**request, paths=20_000, seed=1))
    solver = calculation.solver
    whole = calculation.run_here()
    solves = solver.plan(solver.usual_work())
    solver.plan = lambda _: solves[:1]  # the barrier keeps its reference of today alone
    result = calculation.run_here()
    (change,) = result.scenarios
    assert (change.reference, result.total.reference is None) == (None, False)
    assert abs(change.change - whole.scenarios[0].reference) <= change.error_bound
    assert change.error_bound < 1.96 * result.positions[0].standard_error


def test_a_target_takes_more_steps_for_the_bias_of_the_referenced_part(pde_budget):
    pde_budget(0)
    result = book([CALL, BARRIER], [10, 1], model=INDEX, scheme="QE", target_error=0.2)
    truth = 10 * reference(INDEX, CALL) + reference(INDEX, BARRIER)
    assert abs(result.total.price - truth) <= result.total.error_bound <= 0.2
    assert result.steps > 8


def test_an_american_that_every_path_exercises_at_once_is_within_its_bound():
    result = book(
        [NEAR_PUT], [-2], NO_PDE, model=LONG_DATED, scheme="QE", paths=4000, scenarios=[{"spot": -15}]
    )
    (put,), (change,) = result.positions, result.scenarios
    assert (put.price, put.standard_error, put.reference) == (pytest.approx(30), 0, None)
    error = NEAR_THE_BOUNDARY_VALUE - 30
    assert error <= put.error_bound < 2 * error
    assert 2 * error <= result.total.error_bound < 4 * error
    assert abs(change.change + 2 * (45 - NEAR_THE_BOUNDARY_VALUE)) <= change.error_bound < 6 * error


@pytest.mark.parametrize(
    "terms",
    [{}, {"exercise_times": QUARTERS}, {"maturity": 15, "strike": 120}, {"maturity": 0.01, "strike": 1e4}],
)
def test_the_bound_with_an_exercise_boundary_holds_and_is_tight(terms):
    result = price(NO_PDE, model=INDEX, payoff=AMERICAN | terms, scheme="QE", paths=20_000)
    error = abs(result.price - reference(INDEX, AMERICAN | terms))
    assert (
        error - 1e-9 <= result.error_bound <= max(error + 1e-3 * result.price, 1.97 * result.standard_error)
    )


@pytest.mark.sweep
def test_a_target_stops_where_the_boundary_alone_is_too_rough(pde_budget):
    pde_budget(0)
    result = price(model=LONG_DATED, payoff=NEAR_PUT, scheme="QE", target_error=1e-4)
    (warning,) = (each for each in result.warnings if each.code == "target_not_reached")
    assert "exercise boundary" in warning.message
    assert abs(result.price - NEAR_THE_BOUNDARY_VALUE) <= result.error_bound + 0.006


def test_a_target_out_of_reach_gives_no_worse_a_price_than_one_within_it():
    limits = JobLimits(work=1e9)
    loose, tight = (
        price(limits, model=INDEX, payoff=AMERICAN, scheme="QE", target_error=target)
        for target in (0.02, 1e-5)
    )
    assert "target_not_reached" in codes(tight) - codes(loose)
    assert tight.error_bound <= loose.error_bound


@pytest.mark.parametrize("limits", [None, NO_PDE])
def test_the_errors_of_positions_that_cancel_do_too(limits):
    total = book([AMERICAN, AMERICAN], [1000, -1000], limits, model=INDEX, steps=8, paths=1000).total
    assert (total.price, total.error_bound) == pytest.approx((0, 0), abs=1e-9)


@pytest.mark.parametrize(
    ("terms", "exact"),
    [
        ({}, 0),
        ({"strike": 120}, 20),
        ({"strike": 120, "exercise_times": QUARTERS}, 120 * math.exp(-0.05 / 4) - 100),
    ],
)
def test_without_variance_the_rough_price_is_exact(terms, exact):
    still = {"spot": 100, "v0": 0, "kappa": 2, "theta": 0, "sigma": 0.6, "rho": -0.7, "rate": 0.05}
    result = price(NO_PDE, model=still, payoff=AMERICAN | terms, scheme="QE", steps=32, paths=1000)
    assert result.error_bound == pytest.approx(abs(result.price - exact), abs=1e-3)


def test_a_target_is_reached_with_an_exercise_boundary(pde_budget):
    pde_budget(0)
    result = price(model=INDEX, payoff=AMERICAN, scheme="QE", target_error=0.02)
    assert abs(result.price - reference(INDEX, AMERICAN)) <= result.error_bound <= 0.02
    assert "target_not_reached" not in codes(result)


def test_no_merge_or_report_solves_for_a_rough_price(monkeypatch):
    positions = [{"payoff": AMERICAN | {"maturity": 1 + n / 10}} for n in range(9)]
    request = PortfolioRequest(model=INDEX, positions=positions, steps=8, paths=500, seed=1)
    plan, state = calculation_for(request).plan(NO_PDE), State()
    assert len(plan.stages[0].slices) > 1
    parts = [calculation_for(request).run(plan, chunk).part for chunk in range(plan.end)]

    monkeypatch.delattr(American, "rough_price")
    merger = calculation_for(request)
    merger.merge(plan, state, 0, parts)
    stored = State.model_validate_json(state.model_dump_json())
    assert math.isfinite(merger.report(plan, stored).result.total.error_bound)
