"""Quotes: made up from known models, and real ones that are not ours to ship."""

import json
import math

import pytest

from heston_core.pricing.model.moments import expected_total_variance
from tests.support.cases import ROOT
from tests.support.in_process import dynamics, references

PARAMETERS = ("v0", "kappa", "theta", "sigma", "rho")
REAL_DATA = ROOT.parent / "shared" / "data"


def made_up(model, maturities=(0.05, 0.25, 0.5, 1, 2), deviations=(-2, -1, -0.5, 0, 0.5, 1, 1.5)):
    """A request with the model's own volatilities."""
    terms = [
        {
            "maturity": time,
            "strike": model["spot"] * math.exp(n * math.sqrt(expected_total_variance(dynamics(model), time))),
        }
        for time in maturities
        for n in deviations
    ]
    prices = references(model, [each | {"type": "call"} for each in terms])
    quotes = [
        each | {"implied_volatility": price.implied_volatility}
        for each, price in zip(terms, prices, strict=True)
    ]
    return {
        "market": {name: value for name, value in model.items() if name not in PARAMETERS},
        "quotes": quotes,
    }


def real(path):
    if not (REAL_DATA / path).exists():
        pytest.skip(f"{path} is not beside the checkout")
    return REAL_DATA / path


def real_surface(name):
    """Its request, and its best fit."""
    surface = json.loads(real(f"surfaces/{name}.json").read_text())
    market = {
        "spot": surface["spot"],
        "rate_curve": [
            {"time": each["maturity"], "discount": each["discount"]} for each in surface["expiries"]
        ],
        "forward_curve": [
            {"time": each["maturity"], "forward": each["forward"]} for each in surface["expiries"]
        ],
    }
    return {"market": market, "quotes": surface["quotes"]}, surface["best"]
