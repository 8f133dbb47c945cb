"""Seeded requests over every payoff, scheme and kind of job, as plain data that any commit can run."""

import math
import random
from typing import NamedTuple

SCHEMES = ["QE", "SE", "AE", "full_truncation_euler", "partial_truncation_euler"]
GREEKS = ["delta", "gamma"] + [
    f"d_price_d_{name}" for name in ("v0", "kappa", "theta", "sigma", "rho", "rate", "dividend", "maturity")
]
NO_PDE = {"work": 0}


class Case(NamedTuple):
    kind: str
    request: dict
    limits: dict


def _some(rng, **fields):
    """Each of the fields with a chance of one in three."""
    return {name: value for name, value in fields.items() if rng.random() < 1 / 3}


def _dates(rng, maturity, counts=(1, 2, 4, 12, 40)):
    count = rng.choice(counts)
    last = maturity * rng.choice([1, 1, 1, 0.9])
    return [last * (n + 1) / count for n in range(count)]


def _model(rng):
    theta, sigma = rng.uniform(0.02, 0.1), rng.uniform(0.3, 2.5)
    model = {
        "spot": 100,
        "v0": theta * rng.uniform(0.3, 2),
        "kappa": max(rng.uniform(0.05, 0.9) * sigma**2 / (2 * theta), 0.3),
        "theta": theta,
        "sigma": sigma,
        "rho": rng.uniform(-0.9, 0.1),
    }
    if rng.random() < 0.15:
        model |= rng.choice([{"sigma": 0}, {"rho": -1}, {"rho": 0.6}, {"kappa": 0}, {"v0": 0, "theta": 0}])
    rates = [{"time": 0.3, "rate": 0.02}, {"time": 1.1, "rate": 0.045}]
    dividends = [{"time": 0.2, "amount": 1.5}, {"time": 0.5, "amount": 2}]
    forwards = [{"time": 0.4, "forward": 101}, {"time": 1.3, "forward": 99}]
    markets = [
        {"rate": rng.uniform(-0.01, 0.06), "dividend": rng.uniform(0, 0.04)},
        {"rate": 0.03},
        {"rate_curve": rates, "cash_dividends": dividends},
        {"rate_curve": rates, "forward_curve": forwards},
    ]
    return model | rng.choice(markets)


def _option(rng, prefix):
    return {"type": prefix + rng.choice(["call", "put"]), "strike": rng.uniform(85, 115)}


def _european(rng, maturity):
    return _option(rng, rng.choice(["", "", "digital_"]))


def _asian(rng, maturity):
    terms = {"average": rng.choice(["arithmetic", "geometric"])}
    terms["fixing_times"] = _dates(rng, maturity, (1, 4, 12, 40, 200))
    running = [{"observed_fixings": [97, 104]}, {"observed_fixings": [3000]}]
    settled = {"observed_fixings": [97, 104], "fixing_times": []}
    return _option(rng, "asian_") | terms | rng.choice([{}, {}, {}, {}, *running, settled])


def _monitoring(rng, maturity):
    terms = {"monitoring_times": _dates(rng, maturity)} if rng.random() < 0.4 else {}
    return terms | {"already_breached": rng.random() < 0.12}


def _knock(rng, maturity):
    return {"knock": rng.choice(["in", "out"])} | _some(rng, rebate=2) | _monitoring(rng, maturity)


def _barrier(rng, maturity):
    direction, barrier = rng.choice([("up", rng.uniform(98, 135)), ("down", rng.uniform(70, 102))])
    return _option(rng, "barrier_") | {"direction": direction, "barrier": barrier} | _knock(rng, maturity)


def _double_barrier(rng, maturity):
    levels = {"lower_barrier": rng.uniform(65, 92), "upper_barrier": rng.uniform(110, 140)}
    return _option(rng, "double_barrier_") | levels | _knock(rng, maturity)


def _touch(rng, maturity):
    kind = rng.choice([{"type": "no_touch"}, {"type": "one_touch"}, {"type": "one_touch", "pay_at": "touch"}])
    levels = {"upper_barrier": rng.uniform(105, 130)} | _some(rng, lower_barrier=80)
    return kind | levels | _monitoring(rng, maturity)


def _american(rng, maturity):
    return _option(rng, "american_") | _some(rng, exercise_times=_dates(rng, maturity, (2, 4, 12)))


def _forward_start(rng, maturity):
    start = rng.choice([{"start_time": maturity / 3}] * 4 + [{"start_time": 0, "start_fixing": 98}])
    return {"type": rng.choice(["forward_start_call", "forward_start_put"]), "moneyness": 1.02} | start


def _variance_swap(rng, maturity):
    running = {"realised_variance": 0.03, "realised_returns": 7, "last_fixing": 99, "returns_per_year": 12}
    later = {"starts_later": True}
    terms = {"strike": rng.choice([0.04, 0.04, 0.4]), "fixing_times": _dates(rng, maturity, (2, 4, 40))}
    return {"type": "variance_swap"} | terms | rng.choice([{}, {}, running, later])


def _cliquet(rng, maturity):
    limits = _some(rng, local_floor=-0.03, global_floor=0, global_cap=rng.choice([0.1, 10]))
    limits |= rng.choice([{}, {"local_cap": 0.04}, {"local_cap": 0.04}])
    history = rng.choice([{}, {}, {"accrued": 0.02, "last_fixing": 99}, {"starts_later": True}])
    return {"type": "cliquet", "reset_times": _dates(rng, maturity, (2, 4, 12))} | limits | history


def _autocallable(rng, maturity):
    times = _dates(rng, maturity, (1, 4, 12))
    note = {"type": "autocallable", "observation_times": times, "coupon": 0.02}
    note["call_levels"] = [rng.choice([None, 1, 1, 1.05]) for _ in times]
    note |= _some(rng, coupon_barrier=0.8, memory=True)
    if rng.random() < 0.85:
        note["knock_in_barrier"] = rng.choice([0.6, 0.8, 1.01])
        note["knock_in_watch"] = rng.choice(["maturity", "dates", "continuous"])
        note |= rng.choice([{}, {}, {"put_strike": 0.9}, {"already_knocked_in": True, "initial_price": 104}])
    return note


FAMILIES = [_european, _asian, _barrier, _double_barrier, _touch, _american]
FAMILIES += [_forward_start, _variance_swap, _cliquet, _autocallable]


def _payoff(rng, family=None):
    maturity = rng.choice([0.02, 0.5, 1, 1, 2.5, 7])
    return (family or rng.choice(FAMILIES))(rng, maturity) | {"maturity": maturity}


def _simulation(rng, number):
    """Consecutive numbers pair each family with each scheme."""
    return {
        "model": _model(rng),
        "scheme": SCHEMES[number // len(FAMILIES) % len(SCHEMES)],
        "variance_reduction": rng.random() < 0.7,
        "seed": number,
    }


def _size(rng):
    return {"steps": rng.choice([1, 7, 16, 50, 128]), "paths": rng.choice([2, 999, 5001, 40_000])}


def _greeks(rng):
    return rng.sample(GREEKS, rng.choice([0, 0, 1, 3, 10]))


def _price(rng, number):
    request = _simulation(rng, number) | _size(rng)
    request |= {"payoff": _payoff(rng, FAMILIES[number % len(FAMILIES)]), "greeks": _greeks(rng)}
    has_pde = len(request["greeks"]) < 2 and rng.random() < 0.5
    return Case("price", request, {} if has_pde else NO_PDE)


def _positions(rng, count, family=None):
    return [{"payoff": _payoff(rng, family), "quantity": rng.choice([1, -2, 10])} for _ in range(count)]


def _book(rng, number):
    scenarios = [{"label": "crash", "relative_spot": -0.15, "v0": 0.02}, {"spot": 12}, {"rate": 0.01}]
    request = _simulation(rng, number * 7) | _size(rng) | {"greeks": _greeks(rng)[:3]}
    request["positions"] = _positions(rng, rng.choice([1, 2, 5, 9]), rng.choice([None, None, _european]))
    request["scenarios"] = rng.sample(scenarios, rng.choice([0, 1, 3]))
    return Case("portfolio", request, rng.choice([NO_PDE, {"work": 3e8}]))


def _large_book(rng, number):
    """Large enough to be cut into slices, and to change the size of a batch."""
    family = [_asian, _barrier, None, _european][number % 4]
    request = _simulation(rng, number * 7) | {"steps": 64, "paths": 5000}
    request["positions"] = _positions(rng, rng.choice([30, 160]), family)
    request |= rng.choice([{}, {"greeks": ["delta"]}, {"scenarios": [{"v0": 0.01}]}])
    return Case("portfolio", request, NO_PDE)


def _sliced_book(rng, number):
    """Each exercise boundary and each set of paths adds work, so this one has several slices."""
    request = _simulation(rng, number * 7) | {"steps": 32, "paths": 3000, "greeks": ["d_price_d_v0"]}
    request["positions"] = _positions(rng, 12, _american) + _positions(rng, 8)
    request["model"] |= {"v0": 0.04, "theta": 0.05, "rho": -0.7}
    return Case("portfolio", request | {"scenarios": [{"theta": 0.01}, {"spot": -5}]}, NO_PDE)


def _long_price(rng, number):
    """Of many chunks."""
    request = _simulation(rng, number * 7) | {"steps": 100, "paths": 700_000}
    return Case("price", request | {"payoff": _payoff(rng, FAMILIES[number % len(FAMILIES)])}, NO_PDE)


def _to_a_target(rng, number):
    request = _simulation(rng, number * 7)
    request[rng.choice(["target_error", "target_error", "target_standard_error"])] = 10 ** rng.uniform(-3, -1)
    limits = {"work": rng.choice([3e7, 4e8]), "steps": rng.choice([64, 100_000])}
    if number % 4 == 0:
        return Case("portfolio", request | {"positions": _positions(rng, 3)}, limits)
    return Case("price", request | {"payoff": _payoff(rng), "greeks": _greeks(rng)[:1]}, limits)


def _sampled_study(rng, number):
    request = _simulation(rng, number) | {"payoff": _payoff(rng, FAMILIES[number % len(FAMILIES)])}
    request |= {"steps": rng.choice([[4, 8, 16, 32, 64], [3, 9, 27], [16]]), "paths": 60_000}
    return Case("study", request | _some(rng, target_bias=0.01), rng.choice([{}, NO_PDE]))


def _noise_free_study(rng, number):
    request = _simulation(rng, number * len(FAMILIES)) | {"payoff": _payoff(rng, _european)}
    request |= {"method": "deterministic", "steps": [8, 16, 32, 64], "target_bias": 10 ** rng.uniform(-3, 0)}
    request["payoff"]["maturity"] = rng.choice([0.1, 0.5, 1])
    return Case("study", request, {})


def _references(rng, number):
    payoffs = [_payoff(rng, FAMILIES[number % len(FAMILIES)]), _payoff(rng, _european)]
    return Case("references", {"model": _model(rng), "payoffs": payoffs, "greeks": _greeks(rng)[:2]}, {})


def _calibration(rng, number):
    level, skew = rng.uniform(0.15, 0.4), rng.uniform(0.05, 0.15)
    quotes = [
        {
            "maturity": maturity,
            "strike": 100 * math.exp(distance * level * math.sqrt(maturity)),
            "implied_volatility": level * (1 - skew * distance + 0.03 * distance**2 + rng.gauss(0, 0.01)),
        }
        for maturity in rng.sample([0.05, 0.25, 0.5, 1, 3], rng.choice([1, 3, 5]))
        for distance in (-3, -2, -1, -0.5, 0, 0.5, 1, 2)
    ]
    quotes.append({"maturity": 1, "strike": 100, "type": "put", "bid": 33 * level, "ask": 39 * level})
    request = {"market": {"spot": 100, "rate": 0.02}, "quotes": quotes}
    choices = _some(
        rng, fixed={"kappa": 2}, feller=True, previous={"rho": -0.5}, bounds={"upper": {"sigma": 1}}
    )
    return Case("calibration", request | choices, {})


_COUNTS = {
    _price: 300,
    _book: 80,
    _large_book: 8,
    _sliced_book: 5,
    _long_price: 10,
    _to_a_target: 48,
    _sampled_study: 50,
    _noise_free_study: 15,
    _references: 50,
    _calibration: 16,
}


def cases():
    """By name."""
    made = {}
    for make, count in _COUNTS.items():
        for number in range(count):
            name = f"{make.__name__[1:]}-{number}"
            made[name] = make(random.Random(name), number)
    return made
