import math
from itertools import pairwise

import numpy as np
import pytest

from heston_core.checkpoint import run_unless
from heston_core.contract.requests import PortfolioRequest, PriceRequest
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.calculations.base import State
from heston_core.pricing.montecarlo.open_sums import GROUPS, OpenSum
from heston_core.pricing.planning.plan import JobLimits
from heston_core.pricing.planning.workload import Workload
from tests.support.cases import ASIAN, BARRIER, CALL, MODEL_1
from tests.support.in_process import NO_PDE, assert_agrees, book, codes, price, reference


def test_a_position_is_priced_as_it_is_alone():
    payoffs = [CALL | {"strike": strike} for strike in (80, 100, 120)]
    for position, payoff in zip(book(payoffs, paths=50_000).positions, payoffs, strict=True):
        alone = price(payoff=payoff, paths=50_000)
        assert (position.price, position.standard_error) == pytest.approx(
            (alone.price, alone.standard_error), rel=1e-12
        )


def test_mixed_maturities_each_reach_their_reference():
    payoffs = [CALL | {"maturity": maturity} for maturity in (2, 0.5, 1.3)]
    result = book(payoffs, [2, -3, 0.5], scheme="quadratic_exponential", steps=100, paths=100_000)
    assert [position.steps for position in result.positions] == [197, 100, 162]
    for position, payoff in zip(result.positions, payoffs, strict=True):
        assert position.reference == reference(MODEL_1, payoff)
        assert_agrees(position, position.reference)
    assert result.total.price == math.fsum(position.value for position in result.positions)
    assert result.total.reference == pytest.approx(sum(p.quantity * p.reference for p in result.positions))


def test_the_totals_error_allows_for_correlation():
    doubled, flat = (book([CALL, CALL], [1, sign], paths=20_000) for sign in (1, -1))
    assert doubled.total.standard_error == pytest.approx(2 * doubled.positions[0].standard_error)
    assert (flat.total.price, flat.total.standard_error) == (0, 0)


def test_a_book_has_references_of_both_kinds():
    result = book([CALL, ASIAN, BARRIER, BARRIER], [1, 2, 3, -1], paths=1000)
    assert [each.reference_method for each in (*result.positions, result.total)] == ["fourier"] + 4 * ["pde"]
    assert result.positions[2].reference == result.positions[3].reference == reference(MODEL_1, BARRIER)
    assert [each.implied_volatility is None for each in result.positions] == [False, True, True, True]
    assert result.total.reference == pytest.approx(sum(p.quantity * p.reference for p in result.positions))


def test_one_position_without_a_reference_leaves_the_total_without():
    result = book([CALL, ASIAN, BARRIER], limits=NO_PDE, paths=20_000)
    assert [position.reference is None for position in result.positions] == [False, True, True]
    assert (result.total.reference, result.total.bias) == (None, None)
    truth = sum(reference(MODEL_1, payoff) for payoff in (CALL, ASIAN, BARRIER))
    position_by_position = sum(position.error_bound for position in result.positions)
    assert abs(result.total.price - truth) < result.total.error_bound < position_by_position
    assert "reference_skipped" in codes(result)


@pytest.mark.parametrize(("paths", "is_covered"), [(40_000, False), (1_000_000, True)])
def test_references_take_at_most_half_of_a_large_books_work(paths, is_covered):
    positions = [{"payoff": BARRIER | {"strike": 80 + n / 25}} for n in range(1000)]
    calculation = calculation_for(PortfolioRequest(model=MODEL_1, paths=paths, positions=positions))
    plan = calculation.plan(JobLimits())
    assert 0 < sum(solve.work for solve in plan.solves) <= 0.5001 * calculation.work(plan)
    assert len(plan.solves) + len(plan.unreferenced) == 1000
    assert (plan.unreferenced == ()) == is_covered


def test_a_thousand_positions_and_one_warning_for_the_rare_ones():
    result = book([CALL | {"strike": 70 + n / 4} for n in range(1000)], steps=8, paths=2000)
    prices = [position.price for position in result.positions[:200]]
    assert prices == sorted(prices, reverse=True)
    (warning,) = result.warnings
    assert warning.code == "few_paths_in_the_money"
    assert warning.message.startswith("positions[")


def test_a_target_applies_to_the_total():
    result = book([CALL, ASIAN], [100, 50], steps=8, target_standard_error=0.2)
    assert 0.1 < result.total.standard_error <= 0.2


def test_working_out_references_can_be_abandoned():
    positions = [{"payoff": CALL | {"maturity": 1 + day / 365}} for day in range(5)]
    calculation = calculation_for(
        PortfolioRequest(model=MODEL_1, scheme="QE", paths=100, positions=positions)
    )
    plan, state, checkpoints = calculation.plan(JobLimits()), State(), []
    calculation.merge(plan, state, 0, [calculation.run(plan, 0)[0]])
    run_unless(lambda: checkpoints.append(1), lambda: calculation.report(plan, state))
    assert len(checkpoints) >= 5


def test_a_short_position_keeps_its_steps_beside_a_long_one():
    barrier = BARRIER | {"barrier": 108, "maturity": 1 / 12}
    short = book([barrier, CALL | {"maturity": 10}], paths=50_000).positions[0]
    alone = price(payoff=barrier, paths=50_000)
    assert short.steps == 128
    assert_agrees(short, alone.price)


@pytest.mark.parametrize(
    "request_",
    [
        PortfolioRequest(
            model=MODEL_1,
            seed=1,
            steps=16,
            paths=40_001,
            positions=[
                {"payoff": payoff, "quantity": n - 2}
                for n, payoff in enumerate(
                    [BARRIER, CALL, ASIAN, BARRIER | {"monitoring_times": [0.3]}, BARRIER]
                )
            ],
        ),
        PriceRequest(
            model=MODEL_1, seed=1, steps=16, paths=3000, payoff=ASIAN, greeks=["gamma", "d_price_d_v0"]
        ),
    ],
    ids=["book", "greeks"],
)
def test_slices_of_the_valuations_give_the_result_of_the_whole(monkeypatch, request_):
    whole = calculation_for(request_).run_here(NO_PDE).model_dump()
    monkeypatch.setattr(Workload, "slices", lambda self, paths: (0, 1, 3))
    sliced = calculation_for(request_).run_here(NO_PDE).model_dump()
    for rows in ("positions", "greeks"):
        for ours, theirs in zip(
            [sliced.get("total", sliced), *sliced.get(rows, ())],
            [whole.get("total", whole), *whole.get(rows, ())],
            strict=True,
        ):
            for name in ours.keys() & {"price", "value"}:
                assert ours[name] == pytest.approx(theirs[name], rel=1e-9)
            # A sum over several slices has its standard error from groups of paths.
            closeness = 1e-9 if "quantity" in ours else 3 / math.sqrt(2 * (GROUPS - 1))
            for name in ours.keys() & {"standard_error", "error_bound"}:
                assert ours[name] == pytest.approx(theirs[name], rel=closeness)


@pytest.mark.parametrize("paths", [2, 63, 65, 1000])
def test_groups_of_paths_give_a_sums_variance_without_bias(paths):
    rng, trials = np.random.default_rng(1), 4000
    variances = []
    for _ in range(trials):
        first = rng.normal(5, 1, paths)
        second = rng.normal(0, 0.5, paths) - first  # they all but cancel
        whole = OpenSum.of(first, terms_in=1, terms_left=1).with_more_terms(OpenSum.of(second, 1, 1))
        mean, squares = whole.mean_and_squares(paths)
        assert (whole.terms_left, mean) == (0, pytest.approx(np.mean(first + second), abs=1e-12))
        variances.append(squares / (paths - 1))
    assert np.mean(variances) == pytest.approx(0.25, abs=4 * np.std(variances) / math.sqrt(trials))


@pytest.mark.parametrize(
    ("payoff", "steps", "most_legs"),
    [(BARRIER, 20_000, 4), (ASIAN | {"fixing_times": [day / 252 for day in range(1, 253)]}, 128, 300)],
)
def test_a_heavy_book_is_cut_into_slices(payoff, steps, most_legs):
    request = PortfolioRequest(model=MODEL_1, steps=steps, paths=4096, positions=[{"payoff": payoff}] * 1000)
    (stage,) = calculation_for(request).plan(JobLimits()).stages
    assert stage.chunk_paths == 1024
    assert max(end - start for start, end in pairwise([*stage.slices, 1000])) <= most_legs
