"""Models and figures that many tests share."""

import json
from pathlib import Path

import numpy as np
import pytest

from heston_core.contract.choices import Greek

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
RELEASED_DOCUMENTS = {1: DATA / "openapi_1.json", 2: DATA / "openapi_2.json"}
PAPER_CASES = json.loads((DATA / "paper_cases.json").read_text())["cases"]
EDGE_CASES = json.loads((DATA / "edge_cases.json").read_text())["cases"]
_SOLVED = json.loads((DATA / "exotic_prices.json").read_text())["cases"]
AMERICAN_CASES = [case for case in _SOLVED if case["payoff"]["type"].startswith("american")]
EXOTIC_CASES = [case for case in _SOLVED if case not in AMERICAN_CASES]

MODEL_1, MODEL_2, MODEL_3, MODEL_4 = (case["model"] for case in PAPER_CASES[::6])
# As fits to an equity index come out. Its Feller index is 0.23, where Model 3 has 0.63.
INDEX_LIKE = MODEL_3 | {"v0": 0.04, "kappa": 2, "theta": 0.05, "sigma": 0.93, "rho": -0.8}
GREEKS_OF_ONE_ASSET = [greek for greek in Greek if greek is not Greek.D_PRICE_D_CORRELATION]
CALL = {"type": "call", "strike": 100, "maturity": 1}
PUT = CALL | {"type": "put", "strike": 90}
QUARTERS = [0.25, 0.5, 0.75, 1.0]
ASIAN = CALL | {"type": "asian_call", "fixing_times": QUARTERS}
BARRIER = CALL | {"type": "barrier_call", "barrier": 130, "direction": "up", "knock": "out"}
REQUEST = {"model": MODEL_1, "payoff": CALL, "scheme": "symmetrized_euler", "seed": 1}
SMALL = REQUEST | {"paths": 10_000}
OVERFLOWING = SMALL | {"model": MODEL_1 | {"kappa": 5000}, "steps": 128}
ENDLESS = REQUEST | {"paths": 10**10}  # a quarter of an hour


def case_name(case):
    return f"{case['name']}-{case['scheme']}-{case['payoff']['type']}"


def exotic_name(case):
    return f"{case['payoff']['type']}-{case['true_price']}"


def paper_request(case):
    return {field: case[field] for field in ("model", "payoff", "scheme", "steps")}


def published(kind):
    """Rows of a collection of published values that is not ours to ship. Skips the test without it."""
    path = ROOT.parent / "shared" / "data" / "published_values.json"
    if not path.exists():
        pytest.skip("published_values.json is not beside the checkout")
    rows = [row for row in json.loads(path.read_text())["cases"] if row["kind"].startswith(kind)]
    assert rows
    for row in rows:
        terms = dict(row["params"])
        model = {name: terms.pop(name) for name in (*MODEL_1, "dividend")}
        payoff = {
            "type": terms.pop("option_type"),
            "strike": terms.pop("strike"),
            "maturity": terms.pop("maturity"),
        }
        row.update(model=model, payoff=payoff, terms=terms)
    return rows


def random_model(seed):
    rng = np.random.default_rng(seed)
    return {
        "spot": rng.uniform(80, 120),
        "v0": rng.uniform(0.01, 0.2),
        "kappa": rng.uniform(0.3, 5),
        "theta": rng.uniform(0.01, 0.2),
        "sigma": rng.uniform(0.1, 1.1),
        "rho": rng.uniform(0.1, 0.85) * (-1 if seed % 2 else 1),
        "rate": rng.uniform(-0.02, 0.08),
        "dividend": rng.uniform(0, 0.05),
    }


def daily_asians(count=1000):
    """The heavy book of the manual."""
    daily = ASIAN | {"fixing_times": [day / 252 for day in range(1, 253)]}
    return {
        "model": MODEL_1,
        "seed": 1,
        "positions": [{"payoff": daily | {"strike": 80 + n / 25}} for n in range(count)],
    }


def endless_barriers():
    positions = [{"payoff": BARRIER | {"strike": 80 + n / 25}} for n in range(1000)]
    return {"model": MODEL_1, "seed": 1, "steps": 20_000, "paths": 10_000, "positions": positions}
