"""A sharp turn of a curve ends a step, for every payoff that watches all the time."""

import math

import pytest

from heston_core.contract.choices import Greek
from heston_core.pricing.model.turns import _corners, sharp_turns
from tests.support.americans import DAY, ONE_DAY_DROP, daily_forwards
from tests.support.cases import CALL, QUARTERS
from tests.support.in_process import NO_PDE, assert_agrees, book, codes, market, price, reference, references
from tests.support.products import AMERICAN, INDEX, NOTE

DEEP_CALL = {"type": "american_call", "strike": 80, "maturity": 0.5}
UP_AND_OUT = CALL | {"type": "barrier_call", "strike": 90, "barrier": 106, "direction": "up", "knock": "out"}
TOUCH = {"type": "one_touch", "maturity": 0.25, "upper_barrier": 104}
YIELD_SPIKE = INDEX | {
    "dividend_curve": [{"time": 0.2, "rate": 0}, {"time": 0.2 + DAY, "rate": 0.15}, {"time": 1, "rate": 0.03}]
}
# The forward is smooth, and only the discount factor drops.
RATE_SPIKE = INDEX | {
    "rate": 0,
    "forward_curve": [{"time": 1, "forward": 100}],
    "rate_curve": YIELD_SPIKE["dividend_curve"],
}


def test_a_smooth_curve_has_hardly_a_turn_however_many_its_pillars():
    smooth = market(INDEX | {"forward_curve": daily_forwards(3650, {})}, horizon=10)
    assert sharp_turns(smooth, horizon=0.1) == sharp_turns(smooth, horizon=1) == ()
    assert len(sharp_turns(smooth, horizon=10)) < 3650 / 100


def test_each_drop_among_many_pillars_is_found():
    drops = dict.fromkeys(range(40, 3650, 91), 0.004)
    turns = sharp_turns(market(INDEX | {"forward_curve": daily_forwards(3650, drops)}, horizon=10), 10)
    days = {round(time / DAY) for time in turns}
    assert days >= {*drops, *(day + 1 for day in drops)}
    assert len(days) <= 3 * len(drops)


@pytest.mark.parametrize(
    ("model", "payoff"),
    [
        (ONE_DAY_DROP, DEEP_CALL),
        (ONE_DAY_DROP, AMERICAN | {"strike": 115, "maturity": 0.5}),
        (ONE_DAY_DROP, UP_AND_OUT | {"maturity": 0.25}),
        (ONE_DAY_DROP, TOUCH),
        (YIELD_SPIKE, DEEP_CALL),
        (RATE_SPIKE, AMERICAN | {"strike": 120, "maturity": 0.5}),
    ],
)
def test_few_steps_see_a_drop(model, payoff):
    result = price(model=model, payoff=payoff, scheme="QE", steps=32, paths=40_000)
    assert_agrees(result, result.reference, allowance=4e-3 * result.reference)


def test_only_a_payoff_that_always_watches_takes_the_extra_steps():
    def steps(payoff):
        return price(NO_PDE, model=ONE_DAY_DROP, payoff=payoff, scheme="QE", steps=4, paths=100).steps

    assert steps(NOTE | {"knock_in_watch": "continuous"}) == 6
    assert steps(NOTE | {"knock_in_watch": "maturity"}) == steps(AMERICAN | {"exercise_times": QUARTERS}) == 4


def test_the_pde_and_the_boundary_find_a_drop_among_many_pillars():
    """The drop is so large that a call in the money is exercised just before it."""
    model = INDEX | {"forward_curve": daily_forwards(365, {101: 0.5})}
    until_then = reference(model, CALL | {"maturity": 101 * DAY})
    result = price(model=model, payoff=CALL | {"type": "american_call"}, scheme="QE", steps=64, paths=20_000)
    assert abs(result.reference - until_then) <= result.reference_error + 1e-3
    assert_agrees(result, until_then, allowance=0.01)


def test_a_bump_of_the_maturity_moves_the_turns():
    def postponed(years):
        gap_growth = math.exp(years * math.log(100.8 / 100) / 0.2)
        pillars = [
            {"time": each["time"] + years, "forward": each["forward"] * gap_growth}
            for each in ONE_DAY_DROP["forward_curve"]
        ]
        return reference(ONE_DAY_DROP | {"forward_curve": pillars}, DEEP_CALL | {"maturity": 0.5 + years})

    result = price(
        model=ONE_DAY_DROP, payoff=DEEP_CALL, scheme="QE", paths=20_000, greeks=["d_price_d_maturity"]
    )
    (greek,) = result.greeks
    assert greek.reference == pytest.approx((postponed(0.02) - postponed(-0.02)) / 0.04, rel=0.01)
    assert abs(greek.bias) <= 4 * greek.standard_error + 0.01 * greek.reference


def test_an_overnight_pillar_leaves_the_maturitys_bump_wide():
    smooth = [{"time": "1M", "forward": 100.4}, {"time": 1, "forward": 105}]
    errors = []
    for pillars in (smooth, [{"time": "1D", "forward": 100.03}, *smooth]):
        model = INDEX | {"forward_curve": pillars}
        result = price(NO_PDE, model=model, payoff=UP_AND_OUT, paths=4000, greeks=["d_price_d_maturity"])
        errors.append(result.greeks[0].standard_error)
    assert errors[1] < 1.5 * errors[0]


@pytest.mark.parametrize("payoff", [UP_AND_OUT, AMERICAN], ids=lambda payoff: payoff["type"])
def test_a_pillar_minutes_away_gives_the_maturitys_greek_its_carry(payoff):
    """The pricing equation: the forward's first rate adds that rate times spot times delta."""
    first_rate, soon = 0.05, 1e-5
    level = [{"time": 1, "forward": 100}]
    growing = [{"time": soon, "forward": 100 * math.exp(first_rate * soon)}, *level]
    greeks = [Greek.DELTA, Greek.D_PRICE_D_MATURITY]
    delta, without_carry = references(INDEX | {"forward_curve": level}, [payoff], greeks)[0].greeks
    _, with_carry = references(INDEX | {"forward_curve": growing}, [payoff], greeks)[0].greeks
    assert with_carry.value - without_carry.value == pytest.approx(first_rate * 100 * delta.value, rel=0.01)


@pytest.mark.parametrize(
    ("overnight", "greek", "is_warned"),
    [(99.9, "d_price_d_maturity", True), (100.01, "d_price_d_maturity", False), (99.9, "delta", False)],
)
def test_a_gap_between_spot_and_first_forward_is_not_taken_for_carry_in_silence(overnight, greek, is_warned):
    pillars = [{"time": "1D", "forward": overnight}, {"time": 1, "forward": 103}]
    fields = {"model": INDEX | {"forward_curve": pillars}, "paths": 100, "greeks": [greek]}
    lagged = CALL | {"payment_lag": "1M"}
    for result in (price(payoff=lagged, **fields), book([lagged], **fields)):
        assert ("steep_first_forward" in codes(result)) == is_warned


def test_a_bump_keeps_a_turn_that_is_barely_sharp():
    for kink in (0.0375, 0.038, 0.0383, 0.0385, 0.039):
        pillars = [{"time": 0.5, "forward": 100}, {"time": 1, "forward": 100 * math.exp(-kink / 4)}]
        model = INDEX | {"forward_curve": pillars}
        result = price(
            NO_PDE, model=model, payoff=UP_AND_OUT, steps=7, paths=100, greeks=["d_price_d_maturity"]
        )
        assert math.isfinite(result.greeks[0].value)


def test_every_corner_of_a_long_zigzag_is_found():
    pillars = [{"time": day / 1000, "forward": 100 + day % 2} for day in range(1, 3000)]
    zigzag = market(INDEX | {"forward_curve": pillars}, horizon=3)
    assert len(sharp_turns(zigzag, horizon=0.1)) == 99  # by the usual picks
    assert (
        len(_corners(*zigzag.term_structure.growth_curves[0].as_arrays)) == 2998
    )  # and by those made halfway
