"""A desk's trades and books, seeded: of every family, on curves and dividends, new and running."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from heston_core.pricing.model.moments import expected_total_variance
from tests.support.in_process import dynamics
from tests.support.leverages import market_leverage
from tests.support.markets import market_maturity, market_model
from tests.support.scripts import event, script

_ONE_DAY = 1 / 365
_SHARE_RUNNING = 0.3


class _Setting(NamedTuple):
    """What the terms of any family are drawn from."""

    rng: np.random.Generator
    maturity: float
    deviation: float  # of the log-price at maturity, up to a limit that keeps levels within reach
    is_running: bool

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def level(self, lowest, highest):
        """A price between these counts of deviations from the spot."""
        return 100 * math.exp(self.rng.uniform(lowest, highest) * self.deviation)

    def dates(self, *counts):
        """Evenly spaced up to the maturity. A running trade is part of the way through its first period."""
        count = self.pick(*counts)
        elapsed = self.rng.uniform(0.1, 0.9) if self.is_running else 0.0
        period = self.maturity / (count - elapsed)
        return [self.maturity - period * periods_left for periods_left in reversed(range(count))]

    def option(self, prefix=""):
        return {"type": prefix + self.pick("call", "put"), "strike": self.level(-0.7, 0.5)}


def _european(setting):
    return setting.option(setting.pick("", "", "digital_"))


def _asian(setting):
    return setting.option("asian_") | {
        "average": setting.pick("arithmetic", "arithmetic", "geometric"),
        "fixing_times": setting.dates(2, 4, 12, 26),
        "observed_fixings": [setting.level(-0.5, 0.5) for _ in range(3)] if setting.is_running else [],
    }


def _knock(setting):
    knock = setting.pick("in", "out", "out")
    return {
        "knock": knock,
        "rebate": setting.pick(0, 0, 10 * setting.deviation),
        "already_breached": setting.is_running and knock == "in",
    }


def _barrier(setting, is_dated):
    direction = setting.pick("up", "down")
    return {
        **setting.option("barrier_"),
        **_knock(setting),
        "barrier": setting.level(0.1, 1.3) if direction == "up" else setting.level(-1.3, -0.1),
        "direction": direction,
        "monitoring_times": setting.dates(2, 4, 12, 26) if is_dated else None,
    }


def _corridor(setting):
    return {
        "lower_barrier": setting.level(-2, -0.7),
        "upper_barrier": setting.level(0.5, 1.5),
        "monitoring_times": setting.pick(None, setting.dates(4, 12)),
    }


def _double_barrier(setting):
    return setting.option("double_barrier_") | _knock(setting) | _corridor(setting)


def _touch(setting):
    terms = _corridor(setting) | {"type": setting.pick("one_touch", "no_touch")}
    terms |= setting.pick({}, {"lower_barrier": None}, {"upper_barrier": None})
    if terms["type"] == "one_touch":
        terms["pay_at"] = setting.pick("maturity", "touch")
    return terms


def _american(setting):
    """Some are so deep in the money that the spot is near their exercise boundary."""
    side = setting.pick("call", "put", "put")
    strike = setting.level(-1.2, 0.5) if side == "call" else setting.level(-0.5, 1.2)
    return {"type": f"american_{side}", "strike": strike}


def _bermudan(setting):
    return _american(setting) | {"exercise_times": setting.dates(2, 4, 12)}


def _forward_start(setting):
    terms = {
        "type": f"forward_start_{setting.pick('call', 'put')}",
        "moneyness": setting.level(-0.5, 0.3) / 100,
    }
    if setting.is_running:
        return terms | {"start_time": "0D", "start_fixing": setting.level(-0.3, 0.3)}
    return terms | {"start_time": setting.rng.uniform(0.1, 0.9) * setting.maturity}


def _variance_swap(setting):
    fixings = setting.dates(4, 12, 52, 126)
    variance = setting.deviation**2 / setting.maturity
    terms = {"type": "variance_swap", "strike": setting.pick(0, variance), "fixing_times": fixings}
    if setting.is_running:
        terms |= {
            "returns_per_year": len(fixings) / setting.maturity,
            "last_fixing": setting.level(-0.1, 0.1),
            "realised_variance": variance * setting.rng.uniform(0.5, 2),
            "realised_returns": setting.pick(3, 40),
        }
    return terms


def _cliquet(setting):
    resets = setting.dates(4, 12, 24, 60)
    cap = setting.rng.uniform(0.2, 1.5) * setting.deviation / math.sqrt(len(resets))
    terms = {"type": "cliquet", "reset_times": resets, "local_cap": cap}
    terms["local_floor"] = setting.pick(None, 0, -cap, -cap)
    terms |= setting.pick(
        {}, {}, {"global_floor": 0}, {"global_floor": 0, "global_cap": cap * len(resets) / 3}
    )
    if setting.is_running:
        terms |= {"accrued": setting.rng.uniform(-1, 2) * cap, "last_fixing": setting.level(-0.1, 0.1)}
    return terms


def _autocallable(setting):
    observations = setting.dates(2, 4, 12, 20)
    terms = {
        "type": "autocallable",
        "observation_times": observations,
        "call_levels": [setting.level(-0.1, 0.4) / 100],
        "coupon": 0.08 * setting.maturity / len(observations),
        "coupon_barrier": setting.pick(None, setting.level(-1, -0.2) / 100),
        "memory": setting.pick(False, True),
        "knock_in_barrier": setting.level(-1.5, -0.5) / 100,
        "knock_in_watch": setting.pick("maturity", "dates", "continuous"),
    }
    if setting.is_running:
        terms |= {
            "initial_price": setting.level(-0.2, 0.4),
            "already_knocked_in": setting.pick(False, False, True),
            "missed_coupons": setting.pick(0, 2) if terms["memory"] else None,
        }
    return terms


def _script(setting):
    """An accumulator, a target redemption forward, a range accrual, a lookback or a volatility swap."""
    times = setting.dates(2, 4, 12, 52)
    on_each_date, at_the_end = setting.pick(
        ("if spot >= high: stop()\npay((2 if spot < low else 1) * (spot - low) / dates)", "pay(0)"),
        ("pay(spot - low)\ntotal += max(spot - low, 0)\nif total > 2 * (high - low): stop()", "pay(0)"),
        ("total += low <= spot <= high", "pay(total / dates)"),
        ("last = max(last, spot)", "pay(last - spot)"),
        ("total += log(spot / last) ** 2\nlast = spot", "pay(sqrt(total))"),
    )
    levels = {"low": setting.level(-0.8, -0.1), "high": setting.level(0.1, 0.8)}
    last = setting.level(-0.1, 0.1) if setting.is_running else 100
    events = [event(times, on_each_date), event(times[-1:], at_the_end)]
    return script(*events, **levels, dates=len(times), last=last, total=0)


_TERMS = {
    "european": _european,
    "asian": _asian,
    "continuous_barrier": partial(_barrier, is_dated=False),
    "dated_barrier": partial(_barrier, is_dated=True),
    "double_barrier": _double_barrier,
    "touch": _touch,
    "american": _american,
    "bermudan": _bermudan,
    "forward_start": _forward_start,
    "variance_swap": _variance_swap,
    "cliquet": _cliquet,
    "autocallable": _autocallable,
    "script": _script,
}
PAYOFF_FAMILIES = tuple(_TERMS)
_BUILT_IN_FAMILIES = PAYOFF_FAMILIES[:-1]


def desk_payoff(rng, family, model, maturity):
    deviation = min(math.sqrt(expected_total_variance(dynamics(model), maturity)), 0.6)
    setting = _Setting(rng, maturity, deviation, is_running=rng.random() < _SHARE_RUNNING)
    return _TERMS[family](setting) | {"maturity": maturity}


def on_curves(rng, model, horizon):
    """The model with flat rates, with curves, with cash dividends, or with a forward that drops in a day."""
    flat = dict(model)
    rate, dividend = flat.pop("rate"), flat.pop("dividend")
    pillars = [0.2 * horizon, 0.6 * horizon, horizon]
    rate_curve = [{"time": time, "rate": rate + rng.uniform(-0.01, 0.01)} for time in pillars]
    match rng.choice(["flat", "curves", "cash", "drop"]):
        case "flat":
            return model
        case "curves":
            dividend_curve = [{"time": time, "rate": dividend * rng.uniform(0.5, 1.5)} for time in pillars]
            return flat | {"rate_curve": rate_curve, "dividend_curve": dividend_curve}
        case "cash":
            ex_dates = sorted(rng.uniform(0.05, 0.95, size=rng.integers(1, 5)) * horizon)
            dividends = [{"time": float(time), "amount": rng.uniform(0.3, 2)} for time in ex_dates]
            return flat | {"rate_curve": rate_curve, "cash_dividends": dividends}
        case _:
            return flat | {"rate": rate, "forward_curve": _dropping_forwards(rng, rate - dividend, horizon)}


def _dropping_forwards(rng, growth, horizon):
    before = rng.uniform(0.1, 0.8) * horizon
    after = before + min(_ONE_DAY, horizon / 50)
    kept = 1 - rng.uniform(0.01, 0.04)
    shares = {before: 1.0, after: kept, horizon: kept}
    return [
        {"time": time, "forward": 100 * math.exp(growth * time) * share} for time, share in shares.items()
    ]


def stepped(rng, model, horizon):
    """The model under a leverage, fixed drops, or both."""
    if "cash_dividends" in model:
        model = model | {"dividend_drop": "fixed"}
        if rng.random() < 0.5:
            return model
    mixed = model | {"sigma": model["sigma"] * rng.choice([1, 1, 0.5, 0]).item()}
    return mixed | {"leverage": market_leverage(rng, model, horizon)}


def desk_trade(seed, family, is_stepped=False):
    """A model and a payoff. Each family has models of its own."""
    rng = np.random.default_rng([8, PAYOFF_FAMILIES.index(family), seed])
    model, maturity = market_model(rng), market_maturity(rng)
    payoff = desk_payoff(rng, family, model, maturity)
    model = on_curves(rng, model, maturity)
    return {"payoff": payoff, "model": stepped(rng, model, maturity) if is_stepped else model}


def desk_book(seed, is_stepped=False):
    """Two to four positions, long and short, of unlike maturities. The first needs no PDE for a reference."""
    rng = np.random.default_rng([9, seed])
    model, horizon = market_model(rng), market_maturity(rng)
    positions = []
    first = rng.choice(["european", "forward_start", "variance_swap"])
    for family in (first, *rng.choice(_BUILT_IN_FAMILIES, size=rng.integers(1, 4))):
        payoff = desk_payoff(rng, family, model, maturity=horizon * rng.choice([0.5, 0.75, 1]).item())
        # These have a notional of 1, and would vanish in the total.
        notional = 100 if family in ("touch", "variance_swap", "cliquet", "autocallable") else 1
        positions.append({"payoff": payoff, "quantity": notional * rng.choice([-2, -1, 1, 2, 5]).item()})
    model = on_curves(rng, model, horizon)
    return {"model": stepped(rng, model, horizon) if is_stepped else model, "positions": positions}
