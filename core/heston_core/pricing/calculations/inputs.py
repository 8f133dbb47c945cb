"""From the wire's model and payoffs to what the mathematics works with."""

from collections.abc import Iterable

from heston_core.contract.model import HestonModel
from heston_core.contract.payoffs import AnyPayoff
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.market import Market
from heston_core.pricing.payoffs import AnyPricer, pricer_for


def dynamics_of(model: HestonModel) -> Dynamics:
    return Dynamics(model.v0, model.kappa, model.theta, model.sigma, model.rho)


def market_of(model: HestonModel) -> Market:
    return Market(model.spot, model.rate, model.dividend)


def pricers_for(
    model: HestonModel, payoffs: Iterable[AnyPayoff], variance_reduction: bool = True
) -> list[AnyPricer]:
    market, dynamics = market_of(model), dynamics_of(model)
    return [pricer_for(market, dynamics, payoff, variance_reduction) for payoff in payoffs]
