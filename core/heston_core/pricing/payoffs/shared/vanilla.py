"""The plain call or put that many families are built on."""

from heston_core.contract.payoffs.base import Option, Product
from heston_core.contract.payoffs.european import EuropeanPayoff
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.montecarlo.option_terms import OptionTerms
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.payoffs.shared.payout import PaidVanilla
from heston_core.pricing.pde import problem as pde


def vanilla_payoff(payoff: Product, strike: float) -> EuropeanPayoff:
    """The call or put that has this payoff's side and maturity."""
    return EuropeanPayoff.model_construct(
        type="call" if payoff.is_call else "put", strike=strike, maturity=payoff.maturity
    )


def paid_vanilla(paths: Paths, terms: OptionTerms) -> PaidVanilla:
    """The option expires where the paths stand."""
    return PaidVanilla(terms, terms.paid_on(paths.price()).values)


def vanilla_problem(market: MarketCurves, dynamics: Dynamics, payoff: Option) -> pde.PdeProblem:
    """The call or put of this strike and maturity, for the PDE engine."""
    slope = market.discount(payoff.maturity) * (1 if payoff.is_call else -1)
    exercised = pde.Line(slope, -slope * payoff.strike)
    below, above = (pde.NOTHING, exercised) if payoff.is_call else (exercised, pde.NOTHING)
    return pde.PdeProblem(dynamics, market.for_pde(), payoff.maturity, payoff.strike, below, above)
