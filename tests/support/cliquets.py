"""Exact values of cliquets without global limits, and two on which QE's bias is awkward."""

import math

from heston_core.contract.requests import ReferenceRequest
from heston_core.pricing.approximation import Approximation
from heston_core.pricing.fourier.claims import FourierOption, Underlying, price_claims
from heston_core.pricing.inputs.instruments import trades_of
from heston_core.pricing.montecarlo.option_terms import CALL, PUT

_MARKET = {"spot": 100, "rate": 0.04, "dividend": 0.015}
_MONTHLY = {"type": "cliquet", "reset_times": {"frequency": "monthly"}}

# Its bias is nearly the same at 2, 3 and 6 steps a period, so levels coarser than 128 steps agree.
HUMPED_CLIQUET = {
    "model": _MARKET | {"v0": 0.021, "kappa": 0.48, "theta": 0.037, "sigma": 0.81, "rho": -0.79},
    "payoff": _MONTHLY | {"maturity": 2, "local_cap": 0.05, "local_floor": 0},
}
# 128 steps are two a period, and leave it 22% high.
LONG_CLIQUET = {
    "model": _MARKET | {"v0": 0.013, "kappa": 2.76, "theta": 0.064, "sigma": 1.5, "rho": -0.73},
    "payoff": _MONTHLY | {"maturity": 7, "local_cap": 0.01, "local_floor": -0.01},
}


def exact_cliquet(model, payoff):
    """A sum of forward-starting options. With G a period's growth, its limited return is

    G - 1 + max(1 + floor - G, 0) - max(G - 1 - cap, 0)
    """
    request = ReferenceRequest(model=model, payoffs=[payoff])
    (trade,) = trades_of(request.model, request.located_payoffs())
    cliquet = trade.instrument
    terms = cliquet.payoff
    assert terms.global_floor is terms.global_cap is None
    value, error = terms.accrued or 0.0, 0.0
    for growth in _growths(cliquet):
        value += growth.level - 1
        for limit, sign in ((terms.local_floor, PUT), (terms.local_cap, CALL)):
            if limit is not None:
                option = FourierOption(growth, 1 + limit, sign, digital=False, discount=1.0)
                (priced,) = price_claims(cliquet.dynamics, [option])
                value += priced.value if sign == PUT else -priced.value
                error += priced.error
    return Approximation(cliquet.discount * value, cliquet.discount * error)


def _growths(cliquet):
    """Of each period that counts. The wait for its start has a weight of 0."""
    start = 0.0
    for period in cliquet.periods:
        mean = math.exp(period.drift)
        if start == 0 and period.counts:
            yield Underlying(mean, durations=(period.end,), weights=(1.0,))
        elif period.counts:
            yield Underlying(mean, durations=(start, period.end - start), weights=(0.0, 1.0))
        start = period.end
