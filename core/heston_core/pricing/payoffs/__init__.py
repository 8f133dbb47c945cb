"""One file for each payoff family: what it pays on a path, and how it puts itself to Fourier and the PDE."""

from heston_core.contract.payoffs import AnyPayoff
from heston_core.contract.payoffs.american import AmericanPayoff
from heston_core.contract.payoffs.asian import AsianPayoff
from heston_core.contract.payoffs.autocallable import AutocallablePayoff
from heston_core.contract.payoffs.barrier import (
    BarrierPayoff,
    DoubleBarrierPayoff,
    KnockOption,
    TouchPayoff,
)
from heston_core.contract.payoffs.base import Product
from heston_core.contract.payoffs.european import EuropeanPayoff
from heston_core.contract.payoffs.returns import CliquetPayoff, ForwardStartPayoff, VarianceSwapPayoff
from heston_core.contract.payoffs.script import ScriptPayoff
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.payoffs.american import American, is_never_exercised_early
from heston_core.pricing.payoffs.asian import Asian
from heston_core.pricing.payoffs.autocallable import Autocallable
from heston_core.pricing.payoffs.barrier import BarrierOption
from heston_core.pricing.payoffs.cliquet import Cliquet
from heston_core.pricing.payoffs.european import European
from heston_core.pricing.payoffs.forward_start import ForwardStart
from heston_core.pricing.payoffs.past_barriers import LeftAsCash, LeftAsVanilla, leaves_a_vanilla
from heston_core.pricing.payoffs.script.instrument import Script
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument
from heston_core.pricing.payoffs.shared.vanilla import vanilla_payoff
from heston_core.pricing.payoffs.touch import Touch
from heston_core.pricing.payoffs.variance_swap import VarianceSwap

_INSTRUMENTS: dict[type[Product], type[AnyInstrument]] = {
    EuropeanPayoff: European,
    AsianPayoff: Asian,
    BarrierPayoff: BarrierOption,
    DoubleBarrierPayoff: BarrierOption,
    TouchPayoff: Touch,
    AmericanPayoff: American,
    ForwardStartPayoff: ForwardStart,
    VarianceSwapPayoff: VarianceSwap,
    CliquetPayoff: Cliquet,
    AutocallablePayoff: Autocallable,
    ScriptPayoff: Script,
}


def instrument_for(market: MarketCurves, dynamics: Dynamics, payoff: AnyPayoff) -> AnyInstrument:
    """A trade that has become a simpler one is priced as that."""
    if isinstance(payoff, AmericanPayoff) and is_never_exercised_early(market, payoff):
        return European(market, dynamics, vanilla_payoff(payoff, payoff.strike))
    if isinstance(payoff, ForwardStartPayoff) and payoff.start_fixing:
        return European(market, dynamics, vanilla_payoff(payoff, payoff.moneyness * payoff.start_fixing))
    if isinstance(payoff, KnockOption | TouchPayoff) and payoff.is_past_its_barriers_at(market.spot):
        if isinstance(payoff, KnockOption) and leaves_a_vanilla(payoff):
            return LeftAsVanilla(market, dynamics, payoff)
        return LeftAsCash(market, dynamics, payoff)
    return _INSTRUMENTS[type(payoff)](market, dynamics, payoff)
