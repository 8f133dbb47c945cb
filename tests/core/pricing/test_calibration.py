import math

import numpy as np
import pytest
from pydantic import ValidationError

from heston_core.contract.calibration import EXAMPLE_CALIBRATION
from heston_core.contract.fields import field_path
from heston_core.pricing.calibration import least_squares
from heston_core.pricing.failure import CalculationError
from tests.support import quantlib
from tests.support.cases import CALL
from tests.support.chains import MODEL, TRUTH
from tests.support.in_process import calibrate, codes, references
from tests.support.markets import log_uniform, market_model
from tests.support.surfaces import PARAMETERS, made_up, real_surface

EXACT = made_up(MODEL)
NOISY = EXACT | {
    "quotes": [
        quote | {"implied_volatility": quote["implied_volatility"] + 0.004 * noise}
        for quote, noise in zip(EXACT["quotes"], np.random.default_rng(1).normal(size=35), strict=True)
    ]
}


def fitted(result):
    return {name: getattr(result.model, name) for name in PARAMETERS}


@pytest.mark.parametrize("name", ["btc_2026-01-02", "dax_2002-07-05", "nifty_2024-05-03", "spx_2022-06-10"])
def test_real_surfaces_reach_their_best_fit(name):
    request, best = real_surface(name)
    result = calibrate(request)
    assert result.rmse == pytest.approx(best["rmse_vol"], abs=1e-8)
    assert ("poor_fit" in codes(result)) == name.startswith("nifty")


@pytest.mark.parametrize("seed", range(40))
def test_a_models_own_quotes_give_it_back(seed):
    rng = np.random.default_rng(seed)
    model = market_model(rng)
    if seed % 2:
        feller = log_uniform(rng, 0.05, 5)
        model |= {
            "sigma": math.sqrt(2 * model["kappa"] * model["theta"] / feller),
            "rho": rng.uniform(-0.95, 0.6),
        }
    result = calibrate(made_up(model))
    assert fitted(result) == pytest.approx({name: model[name] for name in PARAMETERS}, rel=1e-3)
    assert result.rmse < 1e-6


def test_prices_from_quantlib_in_every_form_of_a_quote():
    model, quotes = MODEL | {"valuation_date": None}, []
    for index, (maturity, strike) in enumerate(
        (t, k) for t in (0.25, 1, 3) for k in (4000, 4700, 5000, 5600)
    ):
        terms = {"type": ["call", "put"][index % 2], "strike": strike, "maturity": maturity}
        price = quantlib.european(model, terms)
        quotes.append(terms | ({"price": price} if index % 3 else {"bid": price - 1, "ask": price + 1}))
    result = calibrate(EXACT, quotes=quotes[::-1])
    assert fitted(result) == pytest.approx(TRUTH, rel=1e-5)
    assert [each.within_bid_ask for each in result.quotes[::-1]] == [True, None, None] * 4
    assert (result.within_bid_ask, [each.quotes for each in result.expiries]) == (1, [4, 4, 4])


def test_the_errors_are_those_of_the_model_that_is_returned():
    far = {"maturity": 0.02, "strike": 6500, "implied_volatility": 0.2}  # worth under 1e-20
    result = calibrate(NOISY, quotes=[*NOISY["quotes"], far])
    payoffs = [CALL | {"strike": each.strike, "maturity": each.year_fraction} for each in result.quotes]
    exact = [each.implied_volatility for each in references(result.model.model_dump(), payoffs)]
    assert [each.model_volatility for each in result.quotes] == pytest.approx(exact, abs=2e-7)
    assert result.rmse == pytest.approx(math.sqrt(np.mean([each.error**2 for each in result.quotes])))
    assert result == calibrate(NOISY, quotes=[*NOISY["quotes"], far])


def test_the_ends_of_a_range_fit_about_as_well():
    best = calibrate(NOISY)
    allowed = max(0.05 * best.rmse, 5e-4)
    for each in best.parameters:
        assert each.low < TRUTH[each.name] < each.high
        for end in (each.low, each.high):
            assert 0.5 * allowed < calibrate(NOISY, fixed={each.name: end}).rmse - best.rmse < 2 * allowed
    assert best.warnings == []


def test_one_expiry_cannot_tell_kappa_from_theta():
    (warning,) = [each for each in calibrate(made_up(MODEL, [0.5])).warnings if each.code == "not_identified"]
    assert "kappa from" in warning.message
    assert "theta from" in warning.message


def test_a_weight_of_zero_takes_a_bad_quote_out_of_the_fit():
    bad = EXACT["quotes"][3] | {"implied_volatility": 0.9}
    spoilt, ignored = (calibrate(EXACT, quotes=[bad | {"weight": w}, *EXACT["quotes"]]) for w in (1, 0))
    assert "quotes[0]" in next(each.message for each in spoilt.warnings if each.code == "poor_fit")
    assert fitted(ignored) == pytest.approx(TRUTH, rel=1e-5)
    assert ignored.quotes[0].error < -0.5


@pytest.mark.parametrize("fixed", [{"kappa": 2}, {"sigma": 0}, {"rho": -1}, {"kappa": 0, "theta": 0}, TRUTH])
def test_fixed_parameters_stay(fixed):
    result = calibrate(EXACT, fixed=fixed)
    assert fitted(result) | fixed == fitted(result)
    assert {each.name for each in result.parameters if each.fixed} == fixed.keys()
    assert (result.rmse < 1e-6) == (fixed == TRUTH)


def test_a_bound_that_is_hit_gives_the_fit_at_that_value_and_a_warning():
    bounded, fixed = (
        calibrate(EXACT, bounds={"upper": {"kappa": 1.5}}),
        calibrate(EXACT, fixed={"kappa": 1.5}),
    )
    assert fitted(bounded) == pytest.approx(fitted(fixed), rel=1e-3)
    assert "kappa = 1.5" in next(each.message for each in bounded.warnings if each.code == "bound_reached")


def test_the_feller_condition_gives_the_best_fit_that_meets_it():
    result = calibrate(EXACT, feller=True)
    assert 1 <= result.feller_index < 1 + 1e-6
    assert "bound_reached" in codes(result)
    best = fitted(result)
    for name, factor in [(name, factor) for name in ("kappa", "theta") for factor in (0.9, 1.1)]:
        near = best | {name: factor * best[name], "sigma": math.sqrt(factor) * best["sigma"]}
        assert (
            calibrate(EXACT, fixed={name: near[name] for name in ("kappa", "theta", "sigma")}).rmse
            > result.rmse
        )


def test_a_pull_moves_the_fit_toward_yesterday_and_a_bad_start_does_not():
    kappas = [calibrate(NOISY, previous={"kappa": 8}, pull=pull).model.kappa for pull in (0, 0.005, 1)]
    assert kappas[0] < kappas[1] < kappas[2] == pytest.approx(8, rel=1e-3)
    assert calibrate(NOISY, start={"v0": 1e-6, "theta": 0, "rho": 1}).model.kappa == pytest.approx(
        kappas[0], rel=1e-3
    )


def test_an_optimiser_that_stops_short_fails_the_job(monkeypatch):
    monkeypatch.setattr(least_squares, "_MOST_STEPS", 1)
    with pytest.raises(CalculationError, match="stalled"):
        calibrate(NOISY)


def with_quote(**quote):
    return {"quotes": [*EXAMPLE_CALIBRATION["quotes"], {"maturity": 1, "strike": 90} | quote]}


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        (with_quote(implied_volatility=22.1), "quotes[6].implied_volatility", "not in percent"),
        (with_quote(type="call", price=12), "quotes[6]", "no-arbitrage bounds, 12.6599 to 100"),
        (with_quote(type="put", bid=88, ask=89), "quotes[6]", "no-arbitrage bounds, 0 to 87.34"),
        (with_quote(type="put", bid=3, ask=2), "quotes[6].bid", "above the ask"),
        (with_quote(type="put", bid=3), "quotes[6].ask", "together"),
        (with_quote(price=3), "quotes[6].type", "call or put"),
        (with_quote(price=3, type="put", implied_volatility=0.2), "quotes[6]", "exactly one"),
        (with_quote(implied_volatility=0.2, strike=9e6), "quotes[6]", "check its units"),
        (
            with_quote(implied_volatility=0.2, maturity="2027-01-15"),
            "quotes[6].maturity",
            "market.valuation_date",
        ),
        ({"quotes": EXAMPLE_CALIBRATION["quotes"][:4] * 2}, "quotes", "4 distinct.*too few for 5"),
        ({"bounds": {"lower": {"rho": 0}, "upper": {"rho": -0.5}}}, "bounds.lower.rho", "Swap"),
        ({"bounds": {"lower": {"kappa": 3}}, "fixed": {"kappa": 2}}, "fixed.kappa", "outside its bounds"),
        ({"fixed": TRUTH, "feller": True}, "feller", "Loosen"),
        (
            {"market": {"spot": 100, "forward_curve": [{"time": 1, "forward": 1}] * 2}},
            "market.forward_curve[1].time",
            "once",
        ),
    ],
)
def test_refusals_name_the_entry(fields, field, words):
    with pytest.raises(ValidationError, match=words) as refusal:
        calibrate(EXAMPLE_CALIBRATION, **fields)
    assert field_path(refusal.value.errors()[0]["loc"]) == field


def test_only_a_parameter_that_was_written_can_be_in_a_wrong_unit():
    smiles = {"1W": [0.55, 0.3, 0.16, 0.22, 0.36], "1M": [0.34, 0.23, 0.155, 0.14, 0.22]}
    quotes = [
        {"maturity": tenor, "strike": strike, "implied_volatility": volatility}
        for tenor, smile in smiles.items()
        for strike, volatility in zip(range(80, 121, 10), smile, strict=True)
    ]
    request = {"market": {"spot": 100, "rate": 0.03}, "quotes": quotes}
    fitted = calibrate(request)
    assert fitted.model.sigma > 10
    assert "suspicious_unit" not in codes(fitted)
    assert "suspicious_unit" in codes(calibrate(request, fixed={"sigma": 12}))
