"""Greeks and scenarios of a book, and what every family must be able to do."""

import math

import pytest
from pydantic import ValidationError

from heston_core.contract.choices import Scheme
from heston_core.contract.requests import PortfolioRequest
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.montecarlo.open_sums import GROUPS
from heston_core.pricing.planning.workload import Workload
from tests.support.cases import ASIAN, BARRIER, CALL, GREEKS_OF_ONE_ASSET
from tests.support.in_process import NO_PDE, book, price, reference, study
from tests.support.products import (
    AMERICAN,
    CLIQUET,
    DOUBLE,
    FORWARD_START,
    INDEX,
    NOTE,
    PRODUCTS,
    SWAP,
    TOUCH,
)
from tests.support.scripts import SCRIPTED_NOTE

BOOK, HELD = [CALL | {"maturity": 0.25}, ASIAN, BARRIER, NOTE], [10, -4, 3, 500]
RUN = {"model": INDEX, "scheme": "QE", "steps": 32, "paths": 20_000, "limits": NO_PDE}
DATED = INDEX | {"valuation_date": "2026-03-02"}
PAST = ["2025-09-01", "2025-12-01", "6M"]


def name(payoff):
    return payoff["type"]


def assert_same(value, error, terms):
    """`terms` are independent estimates, each with a weight."""
    tolerance = 4 * math.hypot(error, *(weight * noise for weight, _, noise in terms))
    assert abs(value - sum(weight * each for weight, each, _ in terms)) <= tolerance


def test_greeks_are_the_sums_of_separate_jobs():
    result = book(BOOK, HELD, greeks=GREEKS_OF_ONE_ASSET, **RUN)
    alone = [
        price(payoff=each, greeks=GREEKS_OF_ONE_ASSET, **RUN | {"seed": 2 + n}).greeks
        for n, each in enumerate(BOOK)
    ]
    for index, total in enumerate(result.total.greeks):
        own = [each.greeks[index] for each in result.positions]
        terms = [
            (held, each[index].value, each[index].standard_error)
            for held, each in zip(HELD, alone, strict=True)
        ]
        assert total.value == pytest.approx(
            sum(held * each.value for held, each in zip(HELD, own, strict=True))
        )
        assert_same(total.value, total.standard_error, terms)
        # Bumped paths that drew other prices than today's would be many times noisier.
        assert total.standard_error < 3 * sum(abs(held) * noise for held, _, noise in terms)


@pytest.mark.parametrize("shift", [{"spot": -10, "v0": 0.02}, {"spot": 31}, {"rho": 0.3, "rate": 0.01}])
def test_a_scenario_is_the_difference_of_separate_jobs(shift):
    (scenario,) = book(BOOK, HELD, scenarios=[shift], **RUN).scenarios
    struck, moved = (
        [*BOOK[:3], NOTE | {"initial_price": 100}],
        {key: INDEX[key] + by for key, by in shift.items()},
    )
    before, after = (
        book(struck, HELD, **RUN | {"model": INDEX | change, "seed": seed}).total
        for seed, change in ((2, {}), (3, moved))
    )
    terms = [(1, after.price, after.standard_error), (-1, before.price, before.standard_error)]
    assert_same(scenario.change, scenario.standard_error, terms)


def test_a_spot_ladder_has_references_and_needs_no_new_paths():
    ladder = [{"label": str(share), "relative_spot": share} for share in (-0.1, 0, 0.1)]
    request = PortfolioRequest(
        model=INDEX, positions=[{"payoff": CALL, "quantity": 2}], scenarios=ladder, paths=50_000, seed=1
    )
    assert len(calculation_for(request).workloads.at(128).experiment.one_per_path_set) == 1
    for each in calculation_for(request).run_here().scenarios:
        exact = 2 * (
            reference(INDEX | {"spot": 100 + 100 * float(each.label)}, CALL) - reference(INDEX, CALL)
        )
        assert each.reference == pytest.approx(exact, abs=1e-9)
        assert abs(each.change - exact) <= each.error_bound + 1e-9 < 0.05


def test_slices_leave_the_risk_as_it_is(monkeypatch):
    def numbers():
        result = book(
            BOOK, HELD, greeks=["gamma", "d_price_d_v0"], scenarios=[{"spot": 5}], **RUN | {"paths": 2000}
        )
        greeks, (scenario,) = result.total.greeks, result.scenarios
        values = [*(each.value for each in greeks), scenario.change, result.positions[3].expected_life]
        return values, [each.standard_error for each in (*greeks, scenario)]

    whole_values, whole_errors = numbers()
    monkeypatch.setattr(
        Workload, "slices", lambda self, paths: tuple(range(0, len(self.experiment.valuations), 4))
    )
    values, errors = numbers()
    assert values == pytest.approx(whole_values, rel=1e-9)
    assert errors == pytest.approx(whole_errors, rel=3 / math.sqrt(2 * (GROUPS - 1)))  # 3 of their own errors


@pytest.mark.parametrize("payoff", [*PRODUCTS, SCRIPTED_NOTE], ids=name)
def test_each_family_runs_under_every_scheme_and_in_a_study(payoff):
    curves = {"rate": 0, "rate_curve": [{"time": "6M", "rate": 0.03}, {"time": "2Y", "rate": 0.05}]}
    model = DATED | curves | {"sigma": 0.3, "cash_dividends": [{"time": "2026-07-01", "amount": 2}]}
    run = {"model": model, "payoff": payoff, "paths": 20_000, "limits": NO_PDE}
    levels = study(**run, scheme="QE", steps=[16, 32, 64]).levels
    for scheme in Scheme:
        result = price(**run, scheme=scheme, steps=64, seed=2)
        assert abs(result.price - levels[-1].price) <= result.error_bound + 4 * levels[-1].standard_error


@pytest.mark.parametrize("payoff", [AMERICAN, TOUCH, DOUBLE, FORWARD_START, SWAP], ids=name)
def test_greeks_agree_with_their_references(payoff):
    names = ["delta", "d_price_d_v0", "d_price_d_maturity"]
    for greek in price(
        model=INDEX | {"sigma": 0.4}, payoff=payoff, scheme="QE", steps=64, paths=50_000, greeks=names
    ).greeks:
        assert abs(greek.bias) <= 4 * greek.standard_error + greek.reference_error + 1e-9


@pytest.mark.parametrize(
    ("payoff", "field"),
    [
        (TOUCH | {"lower_barrier": None, "upper_barrier": None}, "upper_barrier"),
        (TOUCH | {"type": "no_touch", "pay_at": "touch"}, "pay_at"),
        (DOUBLE | {"lower_barrier": 140}, "lower_barrier"),
        (AMERICAN | {"exercise_times": []}, "exercise_times"),
        (FORWARD_START | {"moneyness": 100}, "moneyness"),
        (FORWARD_START | {"start_time": 1}, "start_time"),
        (FORWARD_START | {"start_time": "2026-01-02"}, "start_fixing"),
        (FORWARD_START | {"start_fixing": 99}, "start_fixing"),
        (SWAP | {"fixing_times": []}, "fixing_times"),
        (SWAP | {"fixing_times": [1], "starts_later": True}, "fixing_times"),
        (SWAP | {"fixing_times": PAST}, "last_fixing"),
        (SWAP | {"fixing_times": PAST, "last_fixing": 99}, "realised_variance"),
        (SWAP | {"fixing_times": PAST, "last_fixing": 99, "realised_variance": 0.1}, "returns_per_year"),
        (SWAP | {"realised_variance": 0.1}, "realised_returns"),
        (CLIQUET | {"reset_times": PAST, "last_fixing": 99}, "accrued"),
        (CLIQUET | {"local_floor": 0.1}, "local_floor"),
        (NOTE | {"call_levels": [1, 1]}, "call_levels"),
        (NOTE | {"knock_in_barrier": 60}, "knock_in_barrier"),
        (NOTE | {"knock_in_times": [1]}, "knock_in_times"),
        (NOTE | {"observation_times": [*PAST, 1]}, "initial_price"),
        (NOTE | {"observation_times": [*PAST, 1], "initial_price": 90}, "missed_coupons"),
    ],
)
def test_terms_that_would_need_a_guess_are_refused(payoff, field):
    with pytest.raises(ValidationError) as refusal:
        price(model=DATED, payoff=payoff)
    assert [error["loc"] for error in refusal.value.errors()] == [("payoff", field)]


@pytest.mark.parametrize("shift", [{"v0": -0.1}, {"rho": -0.5}, {"spot": -100}])
def test_a_scenario_outside_the_model_is_refused(shift):
    with pytest.raises(ValidationError) as refusal:
        book([CALL], model=INDEX, scenarios=[{}, shift])
    assert refusal.value.errors()[0]["loc"] == ("scenarios", 1, *shift)
