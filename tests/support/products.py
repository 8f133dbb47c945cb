"""One trade of each structured family, and term sheets written out literally in NumPy."""

import numpy as np

from tests.support.cases import CALL, QUARTERS

INDEX = {"spot": 100, "v0": 0.03, "kappa": 2.5, "theta": 0.055, "sigma": 1.3, "rho": -0.75, "rate": 0.04}
AMERICAN = CALL | {"type": "american_put"}
TOUCH = {"type": "one_touch", "maturity": 1, "lower_barrier": 80, "upper_barrier": 120}
DOUBLE = CALL | {"type": "double_barrier_call", "lower_barrier": 80, "upper_barrier": 130, "knock": "out"}
FORWARD_START = {"type": "forward_start_call", "start_time": 0.5, "moneyness": 1, "maturity": 1}
SWAP = {"type": "variance_swap", "strike": 0.05, "maturity": 1, "fixing_times": QUARTERS}
CLIQUET = {
    "type": "cliquet",
    "maturity": 1,
    "reset_times": QUARTERS,
    "local_floor": -0.03,
    "local_cap": 0.05,
    "global_floor": 0,
}
NOTE = {
    "type": "autocallable",
    "maturity": 1,
    "observation_times": QUARTERS,
    "call_levels": [None, 1.05, 1, 0.95],
    "coupon": 0.02,
    "coupon_barrier": 0.9,
    "memory": True,
    "knock_in_barrier": 0.75,
}
PRODUCTS = [AMERICAN, TOUCH, DOUBLE, FORWARD_START, SWAP, CLIQUET, NOTE]


def cliquet_pays(terms, prices):
    """`prices` has a row for the start of the first period, and one for each reset."""
    returns = np.clip(prices[1:] / prices[:-1] - 1, terms.get("local_floor", -np.inf), terms.get("local_cap"))
    total = terms.get("accrued", 0) + returns.sum(axis=0)
    return np.clip(total, terms.get("global_floor", -np.inf), terms.get("global_cap"))


def note_value(terms, levels, final, knocked_in, discount):
    """Each path's value, and the share called on each date.

    `levels` and `final` are prices over the initial one, on the observations and at the maturity.
    """
    value, alive, called = np.zeros(levels.shape[1]), np.ones(levels.shape[1], bool), []
    missed = np.full(levels.shape[1], terms.get("missed_coupons", 0))
    for time, call, level in zip(terms["observation_times"], terms["call_levels"], levels, strict=True):
        earns = level >= terms.get("coupon_barrier", call or np.inf)
        ends = alive & (level >= (call or np.inf))
        coupons = np.where(alive & earns, 1 + missed * terms["memory"], 0)
        value += discount(time) * (terms["coupon"] * coupons + ends)
        missed, alive = np.where(earns, 0, missed + 1), alive & ~ends
        called.append(ends.mean())
    repaid = np.where(knocked_in, np.minimum(final / terms.get("put_strike", 1), 1), 1)
    return value + discount(terms["maturity"]) * alive * repaid, called
