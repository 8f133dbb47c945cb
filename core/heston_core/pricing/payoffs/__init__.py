"""Payoffs: how each is valued on simulated paths and, where it can be, by Fourier inversion or a PDE."""

from typing import Any

from heston_core.contract.payoffs import AnyPayoff
from heston_core.contract.payoffs.american import AmericanPayoff
from heston_core.contract.payoffs.asian import AsianPayoff
from heston_core.contract.payoffs.autocallable import AutocallablePayoff
from heston_core.contract.payoffs.barrier import BarrierPayoff, DoubleBarrierPayoff, TouchPayoff, Watched
from heston_core.contract.payoffs.base import Product
from heston_core.contract.payoffs.european import EuropeanPayoff
from heston_core.contract.payoffs.returns import CliquetPayoff, ForwardStartPayoff, VarianceSwapPayoff
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.payoffs.american import AmericanPricer, is_european
from heston_core.pricing.payoffs.asian import AsianPricer
from heston_core.pricing.payoffs.autocallable import AutocallablePricer
from heston_core.pricing.payoffs.barrier import BarrierPricer
from heston_core.pricing.payoffs.base import Pricer
from heston_core.pricing.payoffs.breached import BreachedPricer
from heston_core.pricing.payoffs.cliquet import CliquetPricer
from heston_core.pricing.payoffs.european import EuropeanPricer, vanilla_of
from heston_core.pricing.payoffs.forward_start import ForwardStartPricer
from heston_core.pricing.payoffs.touch import TouchPricer
from heston_core.pricing.payoffs.variance_swap import VarianceSwapPricer

AnyPricer = Pricer[Any]

_PRICERS: dict[type[Product], type[AnyPricer]] = {
    EuropeanPayoff: EuropeanPricer,
    AsianPayoff: AsianPricer,
    BarrierPayoff: BarrierPricer,
    DoubleBarrierPayoff: BarrierPricer,
    TouchPayoff: TouchPricer,
    AmericanPayoff: AmericanPricer,
    ForwardStartPayoff: ForwardStartPricer,
    VarianceSwapPayoff: VarianceSwapPricer,
    CliquetPayoff: CliquetPricer,
    AutocallablePayoff: AutocallablePricer,
}


def pricer_for(
    market: MarketCurves, dynamics: Dynamics, payoff: AnyPayoff, variance_reduction: bool
) -> AnyPricer:
    if isinstance(payoff, AmericanPayoff) and is_european(market, payoff):
        payoff = vanilla_of(payoff, payoff.strike)
    if isinstance(payoff, ForwardStartPayoff) and payoff.start_fixing:
        payoff = vanilla_of(payoff, payoff.moneyness * payoff.start_fixing)
    is_breached = isinstance(payoff, Watched) and payoff.is_breached_at(market.spot)
    pricer: type[AnyPricer] = BreachedPricer if is_breached else _PRICERS[type(payoff)]
    return pricer(market, dynamics, payoff, variance_reduction)
