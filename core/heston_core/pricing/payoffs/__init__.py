"""Payoffs: how each is valued on simulated paths and, where it can be, by Fourier inversion."""

from typing import Any

from heston_core.contract.model import HestonModel
from heston_core.contract.payoffs import AnyPayoff, AsianPayoff, BarrierPayoff, EuropeanPayoff
from heston_core.pricing.payoffs.asian import AsianPricer
from heston_core.pricing.payoffs.barrier import BarrierPricer
from heston_core.pricing.payoffs.base import Pricer
from heston_core.pricing.payoffs.breached import BreachedPricer
from heston_core.pricing.payoffs.european import EuropeanPricer

AnyPricer = Pricer[Any]


def pricer_for(model: HestonModel, payoff: AnyPayoff, variance_reduction: bool = True) -> AnyPricer:
    match payoff:
        case EuropeanPayoff():
            return EuropeanPricer(model, payoff, variance_reduction)
        case AsianPayoff():
            return AsianPricer(model, payoff, variance_reduction)
        case BarrierPayoff() if payoff.is_breached_at(model.spot):
            return BreachedPricer(model, payoff, variance_reduction)
        case BarrierPayoff():
            return BarrierPricer(model, payoff, variance_reduction)
