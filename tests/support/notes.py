"""Seeded autocallable notes, and their term sheets simulated literally."""

import math
from itertools import pairwise

import numpy as np

from heston_core.contract.model import HestonModel
from tests.support import literal
from tests.support.desk_trades import on_curves
from tests.support.in_process import market
from tests.support.markets import market_model
from tests.support.products import note_value
from tests.support.scripts import event, script

WATCHES = ("maturity", "dates", "continuous")
QUARTERLY = {"frequency": "quarterly"}
THREE_YEAR_NOTE = {
    "type": "autocallable",
    "maturity": 3,
    "observation_times": QUARTERLY,
    "call_levels": [1],
    "coupon": 0.02,
    "coupon_barrier": 0.8,
    "memory": True,
    "knock_in_barrier": 0.6,
}
_OBSERVE = """owed += 1
if spot >= 0.8 * initial:
    pay(0.02 * owed)
    owed = 0
if spot >= initial:
    pay(1)
    stop()"""
_REDEEM = "pay(spot / initial if spot <= 0.6 * initial else 1)"
THREE_YEAR_SCRIPT = script(event(QUARTERLY, _OBSERVE), event([3], _REDEEM), maturity=3, initial=100, owed=0)


def seeded_note(seed):
    """The watches take turns. Three in four have memory, half have a history, and most have curves."""
    rng = np.random.default_rng([11, seed])
    count, period = int(rng.choice([2, 4, 8, 12])), float(rng.choice([1 / 12, 0.25, 0.5]))
    is_running = seed % 2 == 1
    times = (period * (np.arange(count) + (rng.uniform(0.1, 0.9) if is_running else 1))).tolist()
    scale = min(0.2 * math.sqrt(times[-1]), 0.35)
    call_levels = (1 + scale * (rng.uniform(-0.1, 0.2) - rng.choice([0, 0.05]) * np.arange(count))).tolist()
    if rng.random() < 0.3:
        call_levels[0] = None
    payoff = {
        "type": "autocallable",
        "maturity": times[-1] + float(rng.choice([0, 0, 0.1])),
        "observation_times": times,
        "call_levels": call_levels,
        "coupon": 0.1 * period,
        "memory": seed % 4 != 2,
        "knock_in_barrier": 1 - scale * rng.uniform(0.7, 1.3),
        "knock_in_watch": WATCHES[seed % len(WATCHES)],
        "put_strike": float(rng.choice([1, 1 - scale / 2])),
        "initial_price": 100 * (1 + scale * rng.uniform(-0.2, 0.5)) if is_running else 100,
    }
    if rng.random() < 0.7:
        payoff["coupon_barrier"] = 1 - scale * rng.uniform(0.2, 0.8)
    if is_running:
        payoff |= {"missed_coupons": 3, "already_knocked_in": seed % 10 == 7}
    return {"model": on_curves(rng, market_model(rng), payoff["maturity"]), "payoff": payoff}


def literal_note(model, payoff, paths, steps):
    """The mean and its error, on about this many of Andersen's steps. A bridge watches between them."""
    maturity, observations = payoff["maturity"], payoff["observation_times"]
    curves, heston, rng = market(model, maturity), HestonModel(**model), np.random.default_rng(0)
    turns = [each["time"] for field in ("cash_dividends", "forward_curve") for each in model.get(field, ())]
    barrier = math.log(payoff["knock_in_barrier"] * payoff["initial_price"])
    watch = payoff["knock_in_watch"]

    log_price, variance = np.full(paths, math.log(heston.spot)), np.full(paths, heston.v0)
    stays_clear = np.full(paths, 0.0 if payoff.get("already_knocked_in") else 1.0)
    levels = []
    for start, end in pairwise(sorted({0, *observations, *turns, maturity})):
        for before, after in pairwise(
            np.linspace(start, end, 1 + math.ceil(steps * (end - start) / maturity))
        ):
            variance, mean, spread = literal.andersen_step(
                heston, variance, after - before, rng.random(paths)
            )
            growth = math.log(curves.forward(after, before_drop=True) / curves.forward(before))
            moved = log_price + growth + mean + np.sqrt(spread) * rng.standard_normal(paths)
            if watch == "continuous":
                room = (log_price - barrier).clip(0) * (moved - barrier).clip(0)
                stays_clear *= -np.expm1(-2 * room * (1 - heston.rho**2) / (spread + 1e-300))
            log_price = moved
        log_price += math.log(curves.forward(end) / curves.forward(end, before_drop=True))
        if end in {"maturity": [maturity], "dates": observations, "continuous": [end]}[watch]:
            stays_clear *= log_price > barrier
        if end in observations:
            levels.append(np.exp(log_price) / payoff["initial_price"])

    final = np.exp(log_price) / payoff["initial_price"]
    knocked_in = rng.random(paths) >= stays_clear
    values, _ = note_value(payoff, np.array(levels), final, knocked_in, curves.discount)
    return literal.mean_and_error(values)
