"""Models of several assets, trades on them, and their paths written out literally in NumPy."""

import numpy as np

from heston_core.contract.model import HestonModel
from tests.support import in_process
from tests.support.literal import FIXES
from tests.support.products import NOTE

WORST, BEST, AVERAGE = ({"combine": combine} for combine in ("worst", "best", "average"))


def several(*models, correlation=0.7, quantos=None, **fields):
    """The assets are named A, B, C and so on."""
    assets = [{"name": name, "model": model} for name, model in zip("ABCDEFGHIJK", models, strict=False)]
    for asset in assets:
        if asset["name"] in (quantos or {}):
            asset["quanto"] = quantos[asset["name"]]
    return (
        {"assets": assets} | ({} if "return_correlation" in fields else {"correlation": correlation}) | fields
    )


def _model(spot, v0, kappa, theta, sigma, rho, dividend):
    dynamics = {"v0": v0, "kappa": kappa, "theta": theta, "sigma": sigma, "rho": rho}
    return {"spot": spot, **dynamics, "rate": 0.04, "dividend": dividend}


# Their Feller indices are near 1.
MILD_A, MILD_B = _model(100, 0.04, 2, 0.05, 0.45, -0.7, 0.02), _model(50, 0.09, 1.5, 0.08, 0.5, 0.2, 0)
MILD = several(MILD_A, MILD_B, correlation=0.6)
# Theirs are from 0.19 to 0.34.
INDEX_A = _model(100, 0.03, 1.5, 0.05, 0.8, -0.75, 0.015)
INDEX_B = _model(4000, 0.04, 2.5, 0.055, 1.2, -0.65, 0.03)
INDEX_C = _model(250, 0.06, 1.2, 0.07, 0.7, -0.55, 0.01)
INDICES = several(INDEX_A, INDEX_B, INDEX_C, correlation=[[1, 0.75, 0.8], [0.75, 1, 0.65], [0.8, 0.65, 1]])
QUANTO = {"fx_volatility": 0.3, "correlation": -0.6}  # far stronger than a market's, so that it shows

WORST_PUT = {"type": "put", "strike": 1, "maturity": 1, "underlying": WORST}
WORST_NOTE = NOTE | {
    "observation_times": {"frequency": "quarterly"},
    "call_levels": [1],
    "coupon_barrier": 0.7,
    "knock_in_barrier": 0.6,
    "underlying": WORST,
}
WORST_KNOCK_IN = WORST_PUT | {"type": "barrier_put", "barrier": 0.8, "direction": "down", "knock": "in"}


def price(model, payoff, **fields):
    """Under QE, which is the service's default."""
    return in_process.price(model=model, payoff=payoff, **{"scheme": "QE", "paths": 100_000} | fields)


def book(model, payoffs, quantities=None, **fields):
    return in_process.book(payoffs, quantities, model=model, **{"scheme": "QE", "paths": 100_000} | fields)


def greeks_of(result):
    return {(each.name.value, each.asset): each for each in result.greeks}


def literal_prices(model, times, paths, scheme="full_truncation_euler", seed=0):
    """By time, asset and path: Euler steps of the equations as the manual states them, on flat rates."""
    rng = np.random.default_rng(seed)
    models = [HestonModel(**asset["model"]) for asset in model["assets"]]
    correlation = np.array(model["correlation"], float) + np.zeros((len(models),) * 2)
    np.fill_diagonal(correlation, 1)

    def column(values):
        return np.array(list(values), float)[:, None]

    spot, v0, kappa, theta, sigma, rho, rate, dividend = (
        column(getattr(each, name) for each in models)
        for name in ("spot", "v0", "kappa", "theta", "sigma", "rho", "rate", "dividend")
    )
    quantos = (asset.get("quanto", {"correlation": 0, "fx_volatility": 0}) for asset in model["assets"])
    quanto = column(each["correlation"] * each["fx_volatility"] for each in quantos)
    f1, f2, f3 = FIXES[scheme]
    x, v, history = np.log(spot) + np.zeros(paths), v0 + np.zeros(paths), []
    for dt in np.diff([0, *times]):
        dz, db = np.linalg.cholesky(correlation) @ rng.standard_normal((2, len(models), paths)) * np.sqrt(dt)
        dz -= quanto * dt
        x = x + (rate - dividend - f3(v) / 2) * dt + np.sqrt(f3(v)) * dz
        dw = rho * dz + np.sqrt(1 - rho**2) * db
        v = f1(v) + kappa * (theta - f2(v)) * dt + sigma * np.sqrt(f3(v)) * dw
        history.append(np.exp(x))
    return np.array(history)
