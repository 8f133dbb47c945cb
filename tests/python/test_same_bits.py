"""Each function of `import heston` against its route, on a service with two workers."""

import json

import pytest

import heston
from tests.support.baskets import INDEX_A, QUANTO, WORST_NOTE, several
from tests.support.cases import ASIAN, BARRIER, CALL, MODEL_1, ROOT, daily_asians
from tests.support.leverages import FIXED_DROPS, LEVERED
from tests.support.products import AMERICAN, CLIQUET, INDEX, NOTE
from tests.support.script_examples import script_examples

CHAIN = ROOT / "examples/chain.csv"
DATED = INDEX | {"valuation_date": "2026-03-02", "calendar": "XNYS", "rate": 0}
DATED |= {
    "rate_curve": [{"time": "6M", "rate": 0.03}],
    "cash_dividends": [{"time": "2026-06-15", "amount": 2}],
}
RUNNING = ASIAN | {"fixing_times": ["2026-02-02", "1M", "1Y"], "observed_fixings": [97], "payment_lag": "2B"}
TWO_ASSETS = several(LEVERED, INDEX_A, return_correlation=0.5, quantos={"B": QUANTO})
BOOK = [{"payoff": payoff, "quantity": n - 1.5} for n, payoff in enumerate([CALL, BARRIER, NOTE, RUNNING])]
SCRIPT = next(iter(script_examples().values()))

JOBS = {
    "the defaults": (heston.price, {"model": INDEX, "payoff": CALL}),
    "more default steps": (heston.price, {"model": INDEX | {"sigma": 3}, "payoff": CLIQUET, "paths": 50_000}),
    "Greeks": (
        heston.price,
        {"model": INDEX, "payoff": NOTE, "paths": 100_000, "greeks": ["delta", "gamma"]},
    ),
    "a target that takes more steps": (
        heston.price,
        {"model": INDEX, "payoff": CLIQUET, "target_error": 1e-4},
    ),
    "a target for the noise": (
        heston.price,
        {"model": INDEX, "payoff": ASIAN, "target_standard_error": 0.002},
    ),
    "an American": (heston.price, {"model": LEVERED | FIXED_DROPS, "payoff": AMERICAN, "paths": 20_000}),
    "a script": (heston.price, SCRIPT | {"paths": 100_000}),
    "two assets": (heston.price, {"model": TWO_ASSETS, "payoff": WORST_NOTE, "paths": 50_000}),
    "a book": (
        heston.portfolio,
        {
            "model": DATED,
            "positions": BOOK,
            "paths": 50_000,
            "greeks": ["delta"],
            "scenarios": [{"v0": 0.01}],
        },
    ),
    "a book in slices": (heston.portfolio, daily_asians(250) | {"paths": 2000}),
    "a sampled study": (heston.convergence_study, {"model": MODEL_1, "payoff": BARRIER, "paths": 100_000}),
    "a noise-free study": (
        heston.convergence_study,
        {"model": MODEL_1, "payoff": CALL, "scheme": "SE", "method": "deterministic", "steps": [8, 16, 32]},
    ),
}
QUICK = ("the defaults", "a target for the noise", "a book", "a noise-free study")
ROUTES = {
    heston.price: "prices",
    heston.portfolio: "portfolios",
    heston.convergence_study: "convergence-studies",
}


def as_sent(result):
    """Python reads each number of JSON back to its very bits."""
    return json.loads(result.model_dump_json())


def posted(http, route, **content):
    return http.post(f"/v1/{route}", **content).raise_for_status().json()


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.sweep) for name in JOBS]
)
def test_prices_books_and_studies(http, name):
    function, request = JOBS[name]
    request = request | {"seed": 7}
    assert as_sent(function(**request)) == http.run(request, ROUTES[function])


def test_references(http):
    request = {"model": DATED, "payoffs": [CALL, BARRIER, RUNNING, AMERICAN], "greeks": ["delta"]}
    assert as_sent(heston.reference_prices(**request)) == posted(http, "reference-prices", json=request)


@pytest.mark.parametrize(
    "model", [DATED, LEVERED | FIXED_DROPS, TWO_ASSETS], ids=["dated", "stepped", "several"]
)
def test_paths(http, model):
    request = {"model": model, "times": {"start": 0, "end": 1, "frequency": "1M"}, "paths": 5001, "seed": 7}
    assert as_sent(heston.paths(**request)) == posted(http, "paths", json=request)


@pytest.mark.parametrize(
    ("function", "route"), [(heston.read_quotes, "quote-files"), (heston.lay_out_quotes, "quote-layouts")]
)
def test_quote_files(http, function, route):
    settings = {"min_days": 60, "column": "strike=#4"}
    sent = posted(http, route, files={"file": (CHAIN.name, CHAIN.read_bytes())}, data=settings)
    assert as_sent(function(CHAIN, **settings)) == sent


@pytest.mark.parametrize(
    "fields", [{}, {"leverage": {"mixing": 0.5}, "scenarios": True}], ids=["plain", "leverage"]
)
def test_calibrations(http, fields):
    request = heston.read_quotes(ROOT / "examples/steep_chain.csv").request
    assert as_sent(heston.calibrate(request, **fields)) == http.run(as_sent(request) | fields, "calibrations")


def test_every_route_that_computes_has_its_function(http):
    routes = http.get("/openapi.json").json()["paths"]
    computing = {route for route, methods in routes.items() if "post" in methods and "." not in route}
    computing.remove("/v1/jobs/{id}/cancel")
    assert len(computing) == len([name for name in heston.__all__ if name.islower() and name != "models"])
