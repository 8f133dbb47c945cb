import math
from itertools import product

import numpy as np
import pytest

from heston_core.contract.choices import Scheme
from heston_core.pricing.montecarlo.grid import Grid
from tests.support import literal, quantlib
from tests.support.cases import (
    ASIAN,
    BARRIER,
    CALL,
    EXOTIC_CASES,
    MODEL_1,
    MODEL_2,
    MODEL_4,
    QUARTERS,
    exotic_name,
    published,
)
from tests.support.in_process import assert_agrees, book, codes, price, reference

QE = "quadratic_exponential"
BARRIERS = [
    CALL | {"type": kind, "direction": direction, "knock": knock, "barrier": level, "rebate": 2}
    for kind, (direction, level), knock in product(
        ["barrier_call", "barrier_put"], [("up", 120), ("down", 85)], ["in", "out"]
    )
]


def test_the_grid_hits_each_date_and_reports_its_steps():
    grid = Grid.through([[0.1, 0.3, 0.95], [0.1 * 3, 0.95]], 10)
    assert grid.counts == (2, 3, 7)
    assert [grid.time_at(grid.step_at(date)) for date in (0.1, 0.3, 0.1 * 3, 0.95)] == [0.1, 0.3, 0.3, 0.95]
    assert price(payoff=ASIAN | {"fixing_times": [n / 12 for n in range(1, 13)]}, paths=100).steps == 132


@pytest.mark.sweep
@pytest.mark.parametrize("scheme", Scheme)
def test_payoffs_agree_with_literal_paths_on_a_coarse_grid(scheme):
    """Four steps on a rough model: a control that hid the scheme's bias would be far off."""
    model, seen, times = MODEL_4 | {"dividend": 0.03}, [91.0, 104.0], [0.3, 0.6, 0.8, 1.0]
    paths, bond = literal.prices(scheme, model, times, 500_000), math.exp(-model["rate"])
    fixings = np.vstack([np.tile(seen, (paths.shape[1], 1)).T, paths[:3]])
    averages = {"arithmetic": fixings.mean(axis=0), "geometric": np.exp(np.log(fixings).mean(axis=0))}
    cases = []
    for (name, average), (kind, sign) in product(averages.items(), [("asian_call", 1), ("asian_put", -1)]):
        payoff = CALL | {"type": kind, "average": name, "fixing_times": times[:3], "observed_fixings": seen}
        cases.append((payoff, bond * np.maximum(sign * (average - 100), 0)))
    for payoff in BARRIERS:
        beyond = paths[:3] >= 120 if payoff["direction"] == "up" else paths[:3] <= 85
        vanilla = bond * np.maximum((paths[-1] - 100) * (1 if payoff["type"] == "barrier_call" else -1), 0)
        rebate_at_breach = 2 * np.exp(-model["rate"] * np.array(times)[beyond.argmax(axis=0)])
        outcomes = (vanilla, 2 * bond) if payoff["knock"] == "in" else (rebate_at_breach, vanilla)
        cases.append((payoff | {"monitoring_times": times[:3]}, np.where(beyond.any(axis=0), *outcomes)))
    for reduce in (True, False):
        result = book(
            [case[0] for case in cases], model=model, scheme=scheme, steps=1, variance_reduction=reduce
        )
        assert result.steps == 4
        for position, (_, values) in zip(result.positions, cases, strict=True):
            assert_agrees(position, *literal.mean_and_error(values))


@pytest.mark.parametrize("seen", [[], [90, 120, 97]])
def test_geometric_asian_converges_to_its_reference(seen):
    payoff = ASIAN | {"average": "geometric", "observed_fixings": seen, "maturity": 1.2}
    result = price(model=MODEL_1 | {"dividend": 0.04}, payoff=payoff, scheme=QE, steps=256, paths=300_000)
    assert_agrees(result, result.reference)
    assert price(payoff=payoff, steps=4).bias_significant


@pytest.mark.sweep
def test_published_arithmetic_asians():
    for row in published("asian_arithmetic"):
        payoff = row["payoff"] | row["terms"] | {"type": "asian_call"}
        result = price(model=row["model"], payoff=payoff, scheme=QE, steps=240, paths=200_000)
        assert result.reference == pytest.approx(row["value"], abs=row["tolerance"])
        assert_agrees(result, row["value"], allowance=row["tolerance"])


@pytest.mark.parametrize(("average", "mean"), [("arithmetic", 125), ("geometric", 120)])
def test_an_asian_with_every_fixing_observed_is_cash(average, mean):
    result = price(payoff=ASIAN | {"average": average, "fixing_times": [], "observed_fixings": [90, 160]})
    assert result.price == result.reference == pytest.approx((mean - 100) * math.exp(-MODEL_1["rate"]))
    assert (result.standard_error, result.warnings) == (0, [])


def test_an_asian_that_is_sure_to_pay_is_a_forward():
    result = price(payoff=ASIAN | {"observed_fixings": [600]}, paths=10_000)
    forwards = sum(100 * math.exp(MODEL_1["rate"] * time) for time in QUARTERS)
    assert result.price == pytest.approx(((600 + forwards) / 5 - 100) * math.exp(-MODEL_1["rate"]))


@pytest.mark.parametrize("scheme", ["absorbed_euler", QE])
def test_continuous_barriers_in_the_black_scholes_limit(scheme):
    model = MODEL_1 | {"sigma": 0, "kappa": 0, "dividend": 0.01}
    result = book(BARRIERS, model=model, scheme=scheme, steps=8)
    for position, payoff in zip(result.positions, BARRIERS, strict=True):
        assert_agrees(position, quantlib.black_scholes_barrier(model, payoff))


@pytest.mark.sweep
@pytest.mark.parametrize("payoff", [BARRIERS[1], BARRIERS[3], BARRIERS[7], BARRIERS[6] | {"rebate": 0}])
def test_continuous_barriers_against_finite_differences(payoff):
    model = MODEL_2 | {"rate": 0.03, "dividend": 0.01}
    coarse, fine = (quantlib.barrier_on_a_grid(model, payoff, fineness) for fineness in (1, 2))
    result = price(model=model, payoff=payoff, scheme=QE, steps=512, paths=300_000)
    assert_agrees(result, fine, allowance=abs(fine - coarse))


def test_published_barriers_near_the_black_scholes_limit():
    for row in published("barrier"):
        if row["model"]["sigma"] < 0.01:
            direction, knock = row["terms"].pop("barrier_type").split("_")
            payoff = (
                row["payoff"]
                | row["terms"]
                | {"type": "barrier_call", "direction": direction, "knock": knock}
            )
            result = price(model=row["model"], payoff=payoff, scheme=QE, steps=64)
            assert_agrees(result, row["value"], allowance=row["tolerance"])


@pytest.mark.parametrize("monitoring", [None, QUARTERS])
@pytest.mark.parametrize("reduce", [True, False])
def test_in_plus_out_is_the_vanilla(monitoring, reduce):
    out = BARRIER | {"monitoring_times": monitoring}
    parity = book(
        [out | {"knock": "in"}, out, CALL], [1, 1, -1], steps=16, paths=50_000, variance_reduction=reduce
    )
    assert_agrees(parity.total, 0, allowance=1e-12)
    assert parity.total.standard_error < (parity.positions[0].standard_error / 100 if reduce else 1e-12)
    assert parity.positions[0].price > 1 < parity.positions[1].price


@pytest.mark.parametrize(
    "breach", [{"barrier": 100}, {"barrier": 95}, {"already_breached": True, "monitoring_times": [1]}]
)
def test_a_breached_barrier_is_what_it_has_become(breach):
    out, knocked_in = (
        price(payoff=BARRIER | breach | {"knock": k, "rebate": 3}, paths=10_000) for k in ("out", "in")
    )
    assert (out.price, out.standard_error, out.reference) == (3, 0, 3)
    assert (knocked_in.price, knocked_in.reference) == (price(paths=10_000).price, reference(MODEL_1, CALL))
    assert codes(out) == codes(knocked_in) == {"barrier_breached"}


def test_a_spot_beyond_a_dated_barrier_can_still_come_back():
    result = price(
        payoff=BARRIER | {"type": "barrier_put", "barrier": 99, "monitoring_times": [0.5]}, paths=10_000
    )
    assert result.price > 1
    assert codes(result) == {"spot_beyond_barrier"}


CONTINUOUS = [
    case for case in EXOTIC_CASES if "barrier" in case["payoff"] and "monitoring_times" not in case["payoff"]
]


@pytest.mark.sweep
@pytest.mark.parametrize("case", CONTINUOUS, ids=exotic_name)
def test_default_prices_of_continuous_barriers(case):
    result, truth = price(model=case["model"], payoff=case["payoff"], scheme=QE), case["true_price"]
    miss = abs(result.price - truth)
    assert miss <= result.error_bound + case["uncertainty"]
    assert miss < max(0.005 * truth, 4 * result.standard_error)


@pytest.mark.sweep
@pytest.mark.parametrize("case", [case for case in CONTINUOUS if "greeks" in case], ids=exotic_name)
def test_gamma_beside_a_barrier(case):
    request = {"model": case["model"], "payoff": case["payoff"], "scheme": QE}
    (gamma,) = price(**request, greeks=["gamma"]).greeks
    assert gamma.value == pytest.approx(case["greeks"]["gamma"], abs=4 * gamma.standard_error)
    assert gamma.value < 0 or not case["greeks"]["gamma"]


def test_euler_schemes_keep_the_plain_bridge():
    """Their steps freeze the variance, so the plain bridge is exact, and the identity holds on any grid."""
    case = CONTINUOUS[1]
    result = price(model=case["model"], payoff=case["payoff"], scheme="full_truncation_euler", steps=16)
    assert_agrees(result, 5)


def test_a_coarser_grid_joins_steps_and_keeps_each_date():
    fine = Grid.through([[0.11, 1]], 100)
    coarse = fine.coarsened(4)
    assert (fine.counts, coarse.counts, coarse.draws) == ((11, 89), (1, 2, 1, 22), (3, 4, 1, 4))
    assert coarse.step_lengths == pytest.approx([0.03, 0.04, 0.01, 0.04])
    assert [coarse.step_at(date) for date in (0.11, 1)] == [3, 26]
