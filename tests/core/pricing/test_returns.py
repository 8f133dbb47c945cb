"""Forward starts, variance swaps and cliquets."""

import math

import numpy as np
import pytest

from tests.support import literal
from tests.support.cases import CALL, QUARTERS
from tests.support.in_process import assert_agrees, book, codes, price, reference, references
from tests.support.markets import market_model
from tests.support.products import CLIQUET, FORWARD_START, INDEX, SWAP, cliquet_pays

BOND = math.exp(-INDEX["rate"])
RUNNING = {"last_fixing": 97}
SEASONED_SWAP = SWAP | RUNNING | {"realised_variance": 0.09, "realised_returns": 2, "returns_per_year": 4}


@pytest.mark.parametrize("scheme", ["quadratic_exponential", "full_truncation_euler"])
@pytest.mark.parametrize("variance_reduction", [True, False])
def test_each_is_its_term_sheet_on_literal_paths(scheme, variance_reduction):
    prices = literal.prices(scheme, INDEX, np.arange(1, 17) / 16, 200_000)[3::4]
    new, running = (np.vstack([np.full(200_000, first), prices]) for first in (100, 97))
    seasoned = CLIQUET | RUNNING | {"accrued": 0.04, "global_cap": 0.12}
    unlimited = {
        "type": "cliquet",
        "maturity": 1,
        "reset_times": QUARTERS,
        "local_cap": 0.01,
        "starts_later": True,
    }

    def squares(fixings):
        return (np.diff(np.log(fixings), axis=0) ** 2).sum(axis=0)

    cases = [
        (FORWARD_START, np.maximum(prices[3] - prices[1], 0)),
        (
            FORWARD_START | {"type": "forward_start_put", "moneyness": 0.9},
            np.maximum(0.9 * prices[1] - prices[3], 0),
        ),
        (SWAP, squares(new) - 0.05),
        (SWAP | {"starts_later": True}, squares(prices) / 0.75 - 0.05),
        (SEASONED_SWAP, (2 * 0.09 + 4 * squares(running)) / 6 - 0.05),
        (CLIQUET, cliquet_pays(CLIQUET, new)),
        (seasoned, cliquet_pays(seasoned, running)),
        (unlimited, cliquet_pays(unlimited, prices)),
    ]
    settings = {"scheme": scheme, "steps": 16, "paths": 200_000, "variance_reduction": variance_reduction}
    result = book([payoff for payoff, _ in cases], model=INDEX, **settings)
    for ours, (_, paid) in zip(result.positions, cases, strict=True):
        assert_agrees(ours, *literal.mean_and_error(BOND * paid))


@pytest.mark.parametrize("seed", range(4))
def test_the_formulas_agree_with_fine_paths_on_market_models(seed):
    model = market_model(np.random.default_rng(seed)) | {"cash_dividends": [{"time": 0.7, "amount": 3}]}
    payoffs = [
        FORWARD_START,
        FORWARD_START | {"type": "forward_start_put", "moneyness": 0.7},
        SWAP,
        SEASONED_SWAP,
    ]
    for each in book(payoffs, model=model, scheme="QE", steps=512, paths=100_000).positions:
        assert_agrees(each, each.reference)
        assert each.reference_error < 1e-8


def test_a_forward_start_that_starts_now_is_a_call():
    call, dated = reference(INDEX, CALL | {"strike": 110}), INDEX | {"valuation_date": "2026-03-02"}
    assert reference(INDEX, FORWARD_START | {"start_time": 1e-9, "moneyness": 1.1}) == pytest.approx(call)
    started = FORWARD_START | {"start_time": "2026-01-02", "start_fixing": 88, "moneyness": 1.25}
    assert reference(dated, started) == pytest.approx(call)


@pytest.mark.parametrize("kappa", [0, 2.5, 40])
def test_the_fair_strike_tends_to_the_mean_variance(kappa):
    mean = 0.055 + (0.03 - 0.055) * (-math.expm1(-kappa) / kappa if kappa else 1)
    swaps = [SWAP | {"fixing_times": (np.arange(1, n + 1) / n).tolist()} for n in (100, 1000, 10_000)]
    quotes = references(INDEX | {"kappa": kappa}, swaps)
    gaps = [quote.fair_strike - mean for quote in quotes]
    assert gaps == pytest.approx([gaps[2] * 100, gaps[2] * 10, gaps[2]], rel=0.2)
    assert abs(gaps[2]) < 1e-4 * mean
    assert quotes[0].reference_method == "closed_form"


def test_past_dates_count_the_realised_returns():
    model = INDEX | {"valuation_date": "2026-03-02"}
    dated = SEASONED_SWAP | {"fixing_times": ["2025-09-01", "2025-12-01", "2026-03-01", *QUARTERS]}
    assert reference(model, dated | {"realised_returns": None}) == reference(model, SEASONED_SWAP)


@pytest.mark.parametrize(
    "terms",
    [
        {"global_floor": None},
        {"global_floor": None, "local_cap": None, "starts_later": True},
        {"global_floor": -0.08, "global_cap": 0.25, "accrued": 0.04} | RUNNING,
        {"global_floor": None, "local_floor": None},
    ],
)
def test_a_cliquet_that_no_global_limit_can_touch_has_a_fourier_price(terms):
    model = INDEX | {"cash_dividends": [{"time": 0.7, "amount": 3}]}
    result = price(
        model=model, payoff=CLIQUET | terms, scheme="QE", steps=256, paths=100_000, greeks=["delta"]
    )
    assert (result.reference_method, result.reference_error < 1e-9) == ("fourier", True)
    assert_agrees(result, result.reference)
    assert not result.greeks[0].bias_significant


@pytest.mark.parametrize("limit", [{"global_floor": -0.11}, {"global_floor": None, "global_cap": 0.19}])
def test_a_global_limit_within_reach_leaves_a_cliquet_without_one(limit):
    assert price(model=INDEX, payoff=CLIQUET | limit, paths=1000).reference is None


def test_a_cliquet_of_one_floored_period_is_a_call():
    single = {"type": "cliquet", "maturity": 1, "reset_times": [1], "local_floor": 0}
    cliquet, call = book([single, CALL], model=INDEX, paths=10_000, variance_reduction=False).positions
    assert 100 * cliquet.price == pytest.approx(call.price)


@pytest.mark.parametrize("payoff", [SWAP | {"strike": 0.22}, CLIQUET | {"local_cap": 5}])
def test_a_volatility_or_a_percentage_is_questioned(payoff):
    assert "suspicious_unit" in codes(price(model=INDEX, payoff=payoff, paths=1000))
