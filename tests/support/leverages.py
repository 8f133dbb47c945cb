"""Made-up leverages, and a chain of quotes that plain Heston misses."""

import math

import numpy as np

from heston_core.pricing.model.moments import expected_total_variance
from tests.support.in_process import dynamics, references
from tests.support.products import INDEX

ONE = [{"time": 0.3, "moneyness": [0.8, 1.1], "values": [1, 1]}, {"time": 1, "moneyness": [1], "values": [1]}]
SMILES = [
    {"time": 0.1, "moneyness": [0.8, 0.92, 1, 1.04, 1.15], "values": [2, 1.4, 1, 0.85, 1.2]},
    {"time": 0.4, "moneyness": [0.6, 0.85, 1, 1.1, 1.4], "values": [1.7, 1.2, 0.9, 0.8, 1.1]},
    {"time": 1, "moneyness": [0.4, 0.8, 1, 1.2, 1.7], "values": [1.4, 1.2, 1.1, 0.8, 0.7]},
]
LEVERED = INDEX | {"leverage": SMILES}
DIVIDENDS = [{"time": 0.25, "amount": 2}, {"time": 0.6, "amount": 4}]
FIXED_DROPS = {"cash_dividends": DIVIDENDS, "dividend_drop": "fixed"}


def displaced(share):
    """L = share + (1 - share) / X, up to 10. Then share X + 1 - share is a Heston price, of share^2 V."""
    moneyness = np.geomspace((1 - share) / (10 - share), 150, 200)
    return [
        {"time": 1, "moneyness": moneyness.tolist(), "values": (share + (1 - share) / moneyness).tolist()}
    ]


def market_leverage(rng, model, horizon):
    """Slices that widen with time and bend as fitted ones do. The last may end before the horizon."""
    slices = []
    skew, curvature = rng.uniform(-0.3, 0.05), rng.uniform(-0.02, 0.08)
    deviations = np.linspace(-3, 2.5, 12)
    for time in horizon * np.sort(rng.choice([0.03, 0.1, 0.25, 0.5, 0.8, 1, 1.5], rng.integers(1, 6), False)):
        deviation = min(math.sqrt(expected_total_variance(dynamics(model), time)), 0.6)
        logs = rng.normal(0, 0.15) + skew * deviations + curvature * deviations**2 + rng.normal(0, 0.05, 12)
        moneyness = np.exp(deviation * deviations)
        slices.append({"time": float(time), "moneyness": moneyness.tolist(), "values": np.exp(logs).tolist()})
    return slices


def chain_of(model, maturities=(0.1, 0.25, 0.4, 1), spread=0.002):
    """A request with the model's own prices. Bid and ask are about `spread` apart, in volatility."""
    options = [
        {"type": "call" if n > 0 else "put", "maturity": time, "strike": 100 * math.exp(0.17 * n * time**0.5)}
        for time in maturities
        for n in np.linspace(-2.5, 1.5, 11).tolist()
    ]
    quotes = []
    for option, found in zip(options, references(model, options), strict=True):
        d = math.log(found.forward / option["strike"]) / found.implied_volatility / option["maturity"] ** 0.5
        half_spread = spread / 2 * 40 * math.exp(-d * d / 2) * option["maturity"] ** 0.5
        quotes.append(option | {"bid": found.price - half_spread, "ask": found.price + half_spread})
    not_of_the_market = ("v0", "kappa", "theta", "sigma", "rho", "leverage")
    return {
        "market": {name: model[name] for name in model if name not in not_of_the_market},
        "quotes": quotes,
    }
