"""Fitting a leverage, and the other models that fit as well."""

from functools import cache

import numpy as np
import pytest
from pydantic import ValidationError

from heston_core.checkpoint import AbandonedError, run_unless
from heston_core.contract.calibration import EXAMPLE_CALIBRATION
from heston_core.pricing.calibration.leverage import checked_fit
from tests.support.cases import BARRIER, CALL, PUT
from tests.support.in_process import book, calibrate, codes, references
from tests.support.leverages import FIXED_DROPS, LEVERED, chain_of
from tests.support.products import INDEX
from tests.support.surfaces import made_up, real_surface

REAL = {"spx_2022-06-10": 6e-4, "btc_2026-01-02": 12e-4, "dax_2002-07-05": 25e-4, "nifty_2024-05-03": 25e-4}


@cache
def chain():
    return chain_of(LEVERED)


def as_options(request, result):
    """Each quote's option out of the money."""
    forwards = {expiry.year_fraction: expiry.forward for expiry in result.expiries}
    return [
        {"type": "call" if fitted.strike > forwards[fitted.year_fraction] else "put"}
        | {"strike": quote["strike"], "maturity": quote["maturity"]}
        for quote, fitted in zip(request["quotes"], result.quotes, strict=True)
    ]


def assert_errors_are_the_models_own(request, result):
    found = references(result.model.model_dump(), as_options(request, result))
    for own, fitted in zip(found, result.quotes, strict=True):
        assert own.implied_volatility == pytest.approx(fitted.model_volatility, abs=2e-4)


def test_plain_heston_misses_the_chain_and_says_so():
    result = calibrate(chain())
    assert (result.within_bid_ask < 0.5, result.leverage, result.scenarios) == (True, None, [])
    (warning,) = [each for each in result.warnings if each.code == "outside_spreads"]
    assert "leverage" in warning.message


@pytest.mark.parametrize("mixing", [1, 0.5, 0])
def test_a_leverage_meets_it_at_any_mixing(mixing):
    plain = calibrate(chain())
    result = calibrate(chain(), leverage={"mixing": mixing})
    assert (result.within_bid_ask > 0.95, result.warnings) == (True, [])
    assert result.model.sigma == result.parameters[3].value == mixing * plain.model.sigma
    assert result.leverage.rmse_without == plain.rmse > 5 * result.rmse
    assert_errors_are_the_models_own(chain(), result)


@pytest.mark.parametrize("mixing", [0.5, 0])
def test_yesterdays_mixed_model_as_previous_leaves_the_fit_where_it_is(mixing):
    yesterday = calibrate(chain(), leverage={"mixing": mixing})
    previous = {each.name: each.value for each in yesterday.parameters}
    today = calibrate(chain(), leverage={"mixing": mixing}, previous=previous)
    assert {each.name: each.value for each in today.parameters} == pytest.approx(previous, rel=1e-3)


def test_a_leverage_that_only_adds_its_grids_error_is_warned_of():
    assert codes(calibrate(made_up(INDEX), leverage={})) == {"leverage_not_needed"}


@pytest.mark.parametrize(
    "heston",
    [
        {"v0": 0.01, "kappa": 0.3, "theta": 0.01, "sigma": 1.5, "rho": -0.7},
        {"v0": 0.01, "kappa": 0.5, "theta": 0.02, "sigma": 1, "rho": 0.6},
    ],
)
def test_the_errors_are_the_models_own_where_tails_are_fat_and_the_money_is_quiet(heston):
    request = made_up({"spot": 100} | heston, maturities=(0.25, 1, 3), deviations=(-1, -0.5, 0, 0.5, 1))
    assert_errors_are_the_models_own(request, calibrate(request, leverage={}))


def test_a_fit_honours_fixed_drops_with_a_leverage_and_refuses_them_without():
    request = chain_of(LEVERED | FIXED_DROPS)
    result = calibrate(request, leverage=True)
    assert (result.within_bid_ask > 0.95, result.model.dividend_drop) == (True, "fixed")
    assert_errors_are_the_models_own(request, result)
    with pytest.raises(ValidationError, match=r"market.dividend_drop\n.*leverage"):
        calibrate(request)


def test_a_quote_in_the_money_is_met_where_cut_drops_break_parity():
    dividends = [{"time": year - 0.5, "amount": 4} for year in range(1, 6)]
    market = {"spot": 100, "rate": 0.03, "cash_dividends": dividends, "dividend_drop": "fixed"}
    model = market | {"v0": 0.09, "kappa": 1.5, "theta": 0.09, "sigma": 0.9, "rho": -0.75}
    puts = [PUT | {"strike": strike, "maturity": years} for years in (2, 5) for strike in (60, 80, 100, 130)]
    prices = [each.price for each in references(model, puts)]
    quotes = [put | {"price": price} for put, price in zip(puts, prices, strict=True)]
    fitted = calibrate({"market": market, "quotes": quotes}, leverage={}).model
    assert [each.price for each in references(fitted, puts)] == pytest.approx(prices, abs=0.02)


def test_slices_end_on_the_expiries_as_they_were_written_and_only_on_those_with_weight():
    names = {0.1: "2026-04-07", 0.25: "3M", 0.4: 0.4, 1: "1Y"}
    quotes = [
        each | {"maturity": names[each["maturity"]], "weight": float(each["maturity"] != 0.4)}
        for each in reversed(chain()["quotes"])
    ]
    market = chain()["market"] | {"valuation_date": "2026-03-02"}
    result = calibrate({"market": market, "quotes": quotes}, leverage={})
    assert [each.time for each in result.model.leverage] == ["2026-04-07", "3M", "1Y"]
    assert_errors_are_the_models_own({"quotes": quotes}, result)


def test_an_arbitrage_is_warned_of_and_spoils_no_later_expiry():
    quotes = [
        {"maturity": time, "strike": strike, "implied_volatility": volatility}
        for time, volatility in ((0.25, 0.3), (0.3, 0.2), (1, 0.25))
        for strike in (85, 92, 100, 108, 115)
    ]
    result = calibrate({"market": {"spot": 100}, "quotes": quotes}, leverage={})
    assert {"leverage_at_limit", "poor_fit"} <= codes(result)
    assert [expiry.rmse < 1e-3 for expiry in result.expiries] == [True, False, True]


def test_a_fit_that_feeds_on_its_grid_is_repeated_on_a_finer_one_or_warned_of(monkeypatch):
    request = chain() | {"fixed": {"rho": -0.97, "sigma": 2}, "leverage": {}}
    refitted = calibrate(request)
    monkeypatch.setattr(checked_fit, "_MOST_REFIT_SIZE", 0)
    coarse = calibrate(request)
    assert "leverage_grid_error" in codes(coarse)
    assert refitted.leverage.grid_error < coarse.leverage.grid_error


def test_a_fit_can_be_cancelled_between_any_two_marches():
    def checkpoints(**fields):
        asked = []
        run_unless(lambda: bool(asked.append(1)), lambda: calibrate(chain(), **fields))
        return len(asked)

    plain = checkpoints()
    assert checkpoints(leverage={}) > plain + 4 * 12
    left = iter(range(plain + 20))
    with pytest.raises(AbandonedError):
        run_unless(lambda: next(left, None) is None, lambda: calibrate(chain(), leverage={}))


def test_too_many_expiries_are_refused():
    quotes = [{"maturity": n / 50, "strike": 100, "implied_volatility": 0.2} for n in range(1, 122)]
    with pytest.raises(ValidationError, match=r"leverage\n.*121 dates"):
        calibrate({"market": {"spot": 100}, "quotes": quotes}, leverage={})


@pytest.mark.sweep
def test_scenarios_agree_on_a_vanilla_differ_on_a_barrier_and_give_the_market_vega():
    result = calibrate(chain(), leverage={}, scenarios=True)
    labels = ["mixing 0.5", "mixing 0", "low kappa", "high kappa", "volatility up 1 point"]
    assert [each.label for each in result.scenarios] == labels
    assert [each.model.kappa for each in result.scenarios[2:4]] == [
        result.parameters[1].low,
        result.parameters[1].high,
    ]

    fields = {"model": result.model.model_dump(), "scheme": "QE", "paths": 20_000}
    fields["scenarios"] = [each.model_dump() for each in result.scenarios]
    vanilla = book([CALL], **fields)
    *others, vega = vanilla.scenarios
    assert max(abs(each.reference) for each in others) < 0.02
    volatility = vanilla.positions[0].implied_volatility
    d1 = 0.04 / volatility + volatility / 2
    assert vega.reference == pytest.approx(np.exp(-(d1**2) / 2) / np.sqrt(2 * np.pi), rel=0.03)
    assert abs(vega.change - vega.reference) < 4 * vega.standard_error < 0.1 * vega.change
    assert book([BARRIER | {"barrier": 120}], **fields).scenarios[1].change < -0.5


def test_plain_heston_has_scenarios_too_and_a_fixed_kappa_has_no_range():
    result = calibrate(EXAMPLE_CALIBRATION, scenarios=True)
    assert [each.label for each in result.scenarios] == ["low kappa", "high kappa", "volatility up 1 point"]
    (higher,) = calibrate(EXAMPLE_CALIBRATION, scenarios=True, fixed={"kappa": 2}).scenarios
    assert references(higher.model.model_dump(), [CALL])[0].implied_volatility == pytest.approx(
        0.204, abs=0.002
    )


@pytest.mark.sweep
@pytest.mark.parametrize("mixing", [1, 0.5, 0])
@pytest.mark.parametrize("name", REAL)
def test_real_surfaces_are_met(name, mixing):
    request, _ = real_surface(name)
    result = calibrate(request, leverage={"mixing": mixing})
    assert result.rmse < REAL[name]
    assert codes(result) <= {"not_identified"}


@pytest.mark.sweep
@pytest.mark.parametrize("mixing", [1, 0])
@pytest.mark.parametrize("name", REAL)
def test_a_default_simulation_of_a_real_fit_is_within_5_basis_points_of_its_pde(name, mixing):
    request, _ = real_surface(name)
    result = calibrate(request, leverage={"mixing": mixing})
    options = as_options(request, result)
    options = options[:: max(len(options) // 40, 1)]
    model = result.model.model_dump()
    positions = book(options, model=model, scheme="QE", paths=400_000).positions
    for option, position, own in zip(options, positions, references(model, options), strict=True):
        root_time = position.year_fraction**0.5
        deviation = own.implied_volatility * root_time
        d1 = np.log(own.forward / option["strike"]) / deviation + deviation / 2
        vega = own.discount_factor * own.forward * root_time * np.exp(-(d1**2) / 2) / np.sqrt(2 * np.pi)
        assert abs(position.price - own.price) <= 5e-4 * vega + 3.5 * position.standard_error
