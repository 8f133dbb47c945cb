"""The paths that callers get, against the literal NumPy schemes and exact means."""

import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.stats import ks_2samp

from heston_core.contract.choices import Scheme
from heston_core.contract.paths import PathsRequest
from heston_service.path_limits import paths_within_memory
from heston_service.settings import RequestLimits
from tests.support import baskets, literal, literal_leverage
from tests.support.cases import CALL, MODEL_1, QUARTERS
from tests.support.in_process import codes, reference, reference_result
from tests.support.leverages import DIVIDENDS, FIXED_DROPS, LEVERED
from tests.support.markets import market_maturity, market_model
from tests.support.products import INDEX

PATHS = 100_000
GRID = [step / 20 for step in range(1, 21)]
DATED = INDEX | {"valuation_date": "2026-03-02"}
EULER_SCHEMES = list(literal.FIXES)


def paths(model=INDEX, times=QUARTERS, **fields):
    request = PathsRequest(**{"model": model, "times": times, "paths": 4, "seed": 1} | fields)
    return paths_within_memory(request, RequestLimits()).run()


def is_same_law(ours, theirs):
    """Where the variance stays at zero the laws have atoms. Rounding moves them, so both are blurred."""
    rng = np.random.default_rng(0)
    return ks_2samp(*(each + rng.normal(0, 5e-4, len(each)) for each in (ours, theirs))).pvalue > 1e-4


def assert_mean(values, expected, allowance=0.0):
    mean, error = literal.mean_and_error(values)
    assert abs(mean - expected) <= 4 * error + allowance


def joint_figures(prices, variances):
    """Of tables by path and quarter. They see the margins, and the links in time and between the two."""
    returns = np.log(prices[:, 1:] / prices[:, :-1])
    return {
        "first price": prices[:, 0],
        "last price": prices[:, -1],
        "first variance": variances[:, 0],
        "last variance": variances[:, -1],
        "lowest price": prices.min(axis=1),
        "a return with the variance after it": returns[:, 1] + 2 * variances[:, 2],
        "a return over the volatility before it": returns[:, 2] / np.sqrt(variances[:, 2] + 0.01),
    }


def literal_figures(scheme):
    prices, variances = literal.prices_and_variances_after(scheme, INDEX, GRID, PATHS)
    return joint_figures(prices[4::5].T, variances[4::5].T)


def unlike(ours, theirs):
    return [name for name in ours if not is_same_law(ours[name], theirs[name])]


@pytest.mark.parametrize("scheme", Scheme)
def test_prices_and_variances_have_the_joint_law_of_the_literal_scheme(scheme):
    found = paths(scheme=scheme, steps=20, paths=PATHS)
    ours = joint_figures(found.prices, found.variances)
    assert unlike(ours, literal_figures(scheme)) == []
    another = "full_truncation_euler" if scheme != "full_truncation_euler" else "partial_truncation_euler"
    assert unlike(ours, literal_figures(another)) != []


@pytest.mark.sweep
@pytest.mark.parametrize("scheme", ["quadratic_exponential", "full_truncation_euler"])
@pytest.mark.parametrize(
    "model", [LEVERED, INDEX | FIXED_DROPS, LEVERED | FIXED_DROPS], ids=["leverage", "drops", "both"]
)
def test_under_a_leverage_and_fixed_drops_too(model, scheme):
    times = [step / 100 for step in range(1, 101)]  # so fine that early slices add no step
    found = paths(model, times, scheme=scheme, steps=20, paths=PATHS // 2)
    assert found.steps == 100
    prices, _ = literal_leverage.prices(scheme, model, times, PATHS // 2)
    _, variances = literal.prices_and_variances_after(scheme, INDEX, times, PATHS // 2)
    for column in (9, 24, 59, 99):
        assert is_same_law(found.prices[:, column], prices[column])
        assert is_same_law(found.variances[:, column], variances[column])
    assert is_same_law(found.prices.min(axis=1), prices.min(axis=0))
    assert ("variance_before_leverage" in codes(found)) == ("leverage" in model)


@pytest.mark.parametrize("scheme", EULER_SCHEMES)
def test_several_assets_with_a_quanto_have_the_literal_law(scheme):
    model = baskets.several(baskets.MILD_A, baskets.MILD_B, correlation=0.6, quantos={"B": baskets.QUANTO})
    found = paths(model, GRID, scheme=scheme, steps=20, paths=PATHS)
    assert (found.assets, found.prices.shape) == (["A", "B"], (2, PATHS, 20))
    ours, theirs = found.prices[:, :, -1], baskets.literal_prices(model, GRID, PATHS, scheme)[-1]
    for figure in (lambda each: each[0], lambda each: each[1], lambda each: each[0] / each[1]):
        assert is_same_law(figure(ours), figure(theirs))


@pytest.mark.sweep
def test_each_of_several_assets_keeps_its_own_law_under_qe():
    model = baskets.several(INDEX, LEVERED | FIXED_DROPS, return_correlation=0.5)
    found = paths(model, {"frequency": "weekly", "end": 1}, paths=PATHS // 2)
    for index, asset in enumerate(model["assets"]):
        alone = paths(asset["model"], {"frequency": "weekly", "end": 1}, paths=PATHS // 2, seed=2)
        assert is_same_law(found.prices[index, :, -1], alone.prices[:, -1])
        assert is_same_law(found.variances[index, :, -1], alone.variances[:, -1])
    returns = np.diff(np.log(found.prices)).reshape(2, -1)
    assert np.corrcoef(returns)[0, 1] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_at_the_defaults_a_put_on_them_is_worth_the_models_price(seed):
    rng = np.random.default_rng([26, seed])
    model, maturity = market_model(rng), market_maturity(rng)
    found = paths(model, [maturity / 2, maturity], paths=PATHS // 2)
    exact = reference(model, CALL | {"type": "put", "maturity": maturity})
    assert_mean(found.discount_factors[-1] * np.maximum(100 - found.prices[:, -1], 0), exact, 0.005 * exact)
    decay = math.exp(-model["kappa"] * maturity)
    assert_mean(found.variances[:, -1], model["theta"] + (model["v0"] - model["theta"]) * decay)


def test_without_variance_they_follow_the_curves_and_drop_on_each_ex_date():
    curve = [{"time": 0.5, "rate": 0.02}, {"time": 1, "rate": 0.05}]
    model = INDEX | {"v0": 0, "theta": 0, "rate": 0, "rate_curve": curve, "cash_dividends": DIVIDENDS}
    found = paths(model, [0, 0.2, 0.25, 0.5, 1])
    before_the_second = (100 * math.exp(0.005) - 2) * math.exp(0.005)
    last = (before_the_second * math.exp(0.008) - 4) * math.exp(0.032)
    expected = [100, 100 * math.exp(0.004), 100 * math.exp(0.005) - 2, before_the_second, last]
    assert found.prices == pytest.approx(np.tile(expected, (4, 1)))
    assert found.discount_factors == pytest.approx(np.exp([0, -0.004, -0.005, -0.01, -0.05]))


@pytest.mark.parametrize("now", [0, "0D", "2026-03-02"])
def test_now_is_a_column_that_moves_no_other(now):
    found, without = paths(DATED, [now, "1M", 0.5]), paths(DATED, ["1M", 0.5])
    assert found.dates == ["2026-03-02", "2026-04-02", None]
    assert found.year_fractions.tolist() == [0, 31 / 365, 0.5]
    assert (set(found.prices[:, 0]), set(found.variances[:, 0])) == ({100}, {0.03})
    assert np.array_equal(found.prices[:, 1:], without.prices)


def test_business_days_are_those_of_all_assets():
    days = {"start": 0, "end": "2026-05-04", "frequency": "business_days"}
    new_york, london = DATED | {"calendar": "XNYS"}, DATED | {"holidays": ["2026-04-06"]}
    assert {"2026-04-03", "2026-04-06"} & set(paths(new_york, days).dates) == {"2026-04-06"}
    assert {"2026-04-03", "2026-04-06"} & set(paths(baskets.several(new_york, london), days).dates) == set()
    assert "no_calendar" in codes(paths(DATED, days))


@pytest.mark.parametrize(
    "rule", [{"frequency": "weekdays"}, {"frequency": "1W", "roll": "modified_following"}]
)
@pytest.mark.parametrize("sunday", ["2026-03-01", "2026-05-31"])
def test_a_schedule_from_now_keeps_now_on_a_day_off(sunday, rule):
    found = paths(INDEX | {"valuation_date": sunday}, {"start": 0, "end": "1M"} | rule)
    assert (found.dates[0], set(found.prices[:, 0])) == (sunday, {100})
    assert (np.diff(found.year_fractions) > 0).all()


def test_the_midnight_of_another_zone_is_not_passed_off_as_its_date():
    model = DATED | {"v0": 0, "theta": 0, "rate": 0, "cash_dividends": [{"time": "2026-03-04", "amount": 5}]}
    found = paths(model, ["2026-03-04T00:00:00+01:00", "2026-03-04"])
    assert (found.dates, found.prices[0].tolist()) == (["2026-03-04T00:00:00+01:00", "2026-03-04"], [100, 95])
    assert codes(found) == {"midnight_in_another_zone"}
    put = CALL | {"type": "put", "maturity": "2026-03-04T00:00:00+01:00"}
    assert "midnight_in_another_zone" in codes(reference_result(model, [put]))


@pytest.mark.parametrize("model", [INDEX, LEVERED, baskets.INDICES], ids=["plain", "leverage", "several"])
def test_more_paths_leave_the_first_ones_as_they_were(model):
    few, many = paths(model, paths=3), paths(model, paths=5001)
    assert np.array_equal(few.prices, many.prices[..., :3, :])
    assert len(np.unique(many.prices[..., -1])) > 0.99 * many.prices[..., -1].size


def test_a_drawn_seed_is_told_and_repeats_the_paths():
    first, second = paths(seed=None), paths(seed=None)
    assert not np.array_equal(first.prices, second.prices)
    assert np.array_equal(first.prices, paths(seed=first.seed).prices)


def test_a_hard_model_gets_more_steps_by_default():
    assert paths(MODEL_1).steps == 128
    assert paths(INDEX | {"sigma": 5, "kappa": 20}).steps == 512


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"scheme": "SE"}, "low_feller_index"),
        ({"times": [1], "steps": 2}, "coarse_step"),
        ({"times": [30, 60]}, "suspicious_unit"),
        ({"model": INDEX | {"cash_dividends": DIVIDENDS}}, "proportional_dividends"),
        ({"model": LEVERED, "times": [2]}, "maturity_beyond_leverage"),
        ({"model": baskets.INDICES}, "returns_less_correlated"),
    ],
)
def test_what_biases_them_is_warned_of(fields, code):
    assert code in codes(paths(**fields))
    assert codes(paths()) == set()


@pytest.mark.parametrize(
    ("fields", "location", "words"),
    [
        ({"times": []}, ("times",), "Add a time"),
        ({"times": [0]}, ("times", 0), "End on a later time"),
        ({"times": [-1, 1]}, ("times", 0), "Must be positive"),
        ({"times": [1, 0.5]}, ("times", 1), "increasing order"),
        ({"times": ["2026-04-01"]}, ("times", 0), "valuation_date"),
        ({"model": DATED, "times": ["2026-03-01", "1Y"]}, ("times", 0), "before the valuation date"),
        (
            {"model": DATED, "times": {"start": "2026-01-02", "end": 1, "frequency": "1M"}},
            ("times", "start"),
            "before",
        ),
        (
            {
                "model": INDEX | {"valuation_date": "2026-03-06"},
                "times": {"start": 0, "end": "2D", "frequency": "weekdays"},
            },
            ("times", "end"),
            "no day after now",
        ),
        ({"times": {"frequency": "1M"}}, ("times", "end"), "Required"),
        ({"model": INDEX | {"kappa": 5000}, "scheme": "SE", "steps": 128}, ("steps",), "overflowed"),
        ({"steps": 10**9}, ("steps",), "HESTON_MAX_STEPS"),
        ({"paths": 10**12}, ("paths",), "half of the memory"),
    ],
)
def test_refusals_name_the_field(fields, location, words):
    with pytest.raises(ValidationError) as refusal:
        paths(**fields)
    (error,) = refusal.value.errors()
    assert error["loc"] == location
    assert words in error["msg"]
