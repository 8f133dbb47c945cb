"""Seeded models as calibrations to markets give them, and trades on them."""

import math

import numpy as np

from heston_core.pricing.model.moments import expected_total_variance
from tests.support.in_process import dynamics

FAMILIES = ("european", "continuous", "dated", "asian")


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def market_model(rng):
    """Feller index from 0.04 to 0.5 and rho near -0.8. One in five is tamer, as a currency's is."""
    while True:
        is_index = rng.random() < 0.8
        feller = log_uniform(rng, 0.04, 0.5) if is_index else log_uniform(rng, 0.3, 2)
        theta, sigma = log_uniform(rng, 0.015, 0.15), log_uniform(rng, 0.25, 5)
        if 0.2 < (kappa := feller * sigma**2 / (2 * theta)) < 40:
            return {
                "spot": 100,
                "v0": theta * log_uniform(rng, 0.3, 2),
                "kappa": kappa,
                "theta": theta,
                "sigma": sigma,
                "rho": rng.uniform(-0.9, -0.6) if is_index else rng.uniform(-0.5, 0.3),
                "rate": rng.uniform(-0.01, 0.06),
                "dividend": rng.uniform(0, 0.04),
            }


def market_maturity(rng):
    """From one day to 15 years, and mostly over a month."""
    return log_uniform(rng, 1 / 365, 0.1) if rng.random() < 0.2 else log_uniform(rng, 0.1, 15)


def market_trade(seed, family=None):
    """A model and a payoff, with strike and barrier within reach."""
    rng = np.random.default_rng([7, seed])
    model, maturity = market_model(rng), market_maturity(rng)
    deviation = min(math.sqrt(expected_total_variance(dynamics(model), maturity)), 0.6)
    side, count = rng.choice(["call", "put"]), int(rng.choice([2, 4, 12, 26]))
    payoff = {"strike": 100 * math.exp(rng.uniform(-0.7, 0.5) * deviation), "maturity": maturity}
    dates = [maturity * (n + 1) / count for n in range(count)]
    match family or FAMILIES[seed % len(FAMILIES)]:
        case "european":
            payoff["type"] = rng.choice([side, side, f"digital_{side}"]).item()
        case "asian":
            observed = [100 * math.exp(rng.normal() * deviation / 3) for _ in range(rng.choice([0, 0, 3]))]
            payoff |= {"type": f"asian_{side}", "fixing_times": dates, "observed_fixings": observed}
        case monitoring:
            direction = rng.choice(["up", "down"]).item()
            payoff |= {
                "type": f"barrier_{side}",
                "barrier": 100
                * math.exp(rng.uniform(0.1, 1.3) * deviation * (1 if direction == "up" else -1)),
                "direction": direction,
                "knock": rng.choice(["in", "out", "out"]).item(),
                "rebate": rng.choice([0, 0, 10 * deviation]).item(),
                "monitoring_times": dates if monitoring == "dated" else None,
            }
    return {"model": model, "payoff": payoff}
