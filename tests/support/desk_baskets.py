"""Seeded trades on several assets, as desks hold them."""

import numpy as np

from tests.support.baskets import several
from tests.support.desk_trades import desk_payoff, on_curves, stepped
from tests.support.in_process import dynamics
from tests.support.markets import market_maturity, market_model

_LEAST_FELLER_INDEX = 0.1
_FAMILIES = (
    "european",
    "asian",
    "continuous_barrier",
    "dated_barrier",
    "double_barrier",
    "touch",
    "cliquet",
    "autocallable",
)
_PRICES = ("strike", "barrier", "lower_barrier", "upper_barrier", "rebate", "last_fixing")


def desk_basket(seed, is_stepped=False):
    """Two to four assets, of which the first may have a leverage or fixed drops and the last be a quanto."""
    rng = np.random.default_rng([11, seed])
    maturity = market_maturity(rng)
    flat = [_asset(rng) for _ in range(rng.integers(2, 5))]
    payoff = _on_a_performance(desk_payoff(rng, rng.choice(_FAMILIES), flat[0], maturity))
    is_continuous = payoff.get("knock_in_watch") == "continuous" or (
        payoff.get("monitoring_times") is None
        and any(word in payoff["type"] for word in ("barrier", "touch"))
    )
    combine = rng.choice(["worst", "worst", "best", "worst" if is_continuous else "average"]).item()
    payoff["underlying"] = {"combine": combine, "initial_prices": [100] * len(flat)}

    models = [on_curves(rng, each, maturity) for each in flat]
    if is_stepped:
        models[0] = stepped(rng, models[0], maturity)
    loadings = np.sqrt(rng.uniform(0.4, 0.98, len(flat)))
    correlation = np.outer(loadings, loadings)
    np.fill_diagonal(correlation, 1)
    quanto = {"fx_volatility": 0.1, "correlation": rng.uniform(-0.5, 0.5)}
    quantos = {"ABCD"[len(flat) - 1]: quanto} if rng.random() < 0.3 else {}
    return {"model": several(*models, correlation=correlation.tolist(), quantos=quantos), "payoff": payoff}


def _asset(rng):
    while dynamics(model := market_model(rng)).feller_index < _LEAST_FELLER_INDEX:
        pass
    return model


def _on_a_performance(payoff):
    """From terms on a spot of 100."""
    scaled = {name: value / 100 if name in _PRICES and value else value for name, value in payoff.items()}
    if "observed_fixings" in payoff:
        scaled["observed_fixings"] = [price / 100 for price in payoff["observed_fixings"]]
    scaled.pop("initial_price", None)
    return scaled
