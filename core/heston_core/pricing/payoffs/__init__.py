"""Payoffs: how each is valued on simulated paths and, where it can be, by Fourier inversion."""

from typing import Any

from heston_core.contract.payoffs import AnyPayoff
from heston_core.contract.payoffs.asian import AsianPayoff
from heston_core.contract.payoffs.barrier import BarrierPayoff
from heston_core.contract.payoffs.european import EuropeanPayoff
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.market import Market
from heston_core.pricing.payoffs.asian import AsianPricer
from heston_core.pricing.payoffs.barrier import BarrierPricer
from heston_core.pricing.payoffs.base import Pricer
from heston_core.pricing.payoffs.breached import BreachedPricer
from heston_core.pricing.payoffs.european import EuropeanPricer

AnyPricer = Pricer[Any]


def pricer_for(market: Market, dynamics: Dynamics, payoff: AnyPayoff, variance_reduction: bool) -> AnyPricer:
    match payoff:
        case EuropeanPayoff():
            return EuropeanPricer(market, dynamics, payoff, variance_reduction)
        case AsianPayoff():
            return AsianPricer(market, dynamics, payoff, variance_reduction)
        case BarrierPayoff() if payoff.is_breached_at(market.spot):
            return BreachedPricer(market, dynamics, payoff, variance_reduction)
        case BarrierPayoff():
            return BarrierPricer(market, dynamics, payoff, variance_reduction)
