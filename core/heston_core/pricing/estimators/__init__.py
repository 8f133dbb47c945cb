"""Estimators: how an instrument's payout becomes a sample. This is the one place where they are chosen.

Those of `general.py` work on the paths of any model. Those of `conditional/` have less noise, but rest on the
log-price being Gaussian given the variance path, which holds for plain Heston alone. Under a leverage or
fixed drops they run on the paths' twin, and give controls. All have the same mean under the scheme, so the
choice never changes a scheme's bias.
"""

from heston_core.pricing.estimators.conditional.asian import ConditionalAsian
from heston_core.pricing.estimators.conditional.cliquet import ConditionalCliquet
from heston_core.pricing.estimators.conditional.european import ConditionalEuropean
from heston_core.pricing.estimators.conditional.forward_start import ConditionalForwardStart
from heston_core.pricing.estimators.conditional.twin import TwinControlled, TwinVanillaControlled
from heston_core.pricing.estimators.conditional.vanilla_control import VanillaControlled
from heston_core.pricing.estimators.conditional.variance_swap import ConditionalVarianceSwap
from heston_core.pricing.estimators.general import AnyEstimator, Controlled, OnBasket, Plain
from heston_core.pricing.payoffs.american import American
from heston_core.pricing.payoffs.asian import Asian
from heston_core.pricing.payoffs.autocallable import Autocallable
from heston_core.pricing.payoffs.barrier import BarrierOption
from heston_core.pricing.payoffs.cliquet import Cliquet
from heston_core.pricing.payoffs.decided_today import DecidedToday
from heston_core.pricing.payoffs.european import European
from heston_core.pricing.payoffs.forward_start import ForwardStart
from heston_core.pricing.payoffs.past_barriers import LeftAsCash, LeftAsVanilla
from heston_core.pricing.payoffs.script.instrument import Script
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument
from heston_core.pricing.payoffs.variance_swap import VarianceSwap

_CONDITIONAL: dict[type[AnyInstrument], type[AnyEstimator]] = {
    European: ConditionalEuropean,
    ForwardStart: ConditionalForwardStart,
    Asian: ConditionalAsian,
    Cliquet: ConditionalCliquet,
    VarianceSwap: ConditionalVarianceSwap,
}
_LIKE_A_VANILLA = (BarrierOption, American, Autocallable, Script)


def estimator_for(instrument: AnyInstrument, variance_reduction: bool) -> AnyEstimator:
    if isinstance(instrument, LeftAsVanilla):
        instrument = instrument.vanilla
    is_plain = not variance_reduction or isinstance(instrument, LeftAsCash | DecidedToday)
    if instrument.is_on_a_basket:
        return OnBasket(Plain(instrument) if is_plain else Controlled(instrument))
    if is_plain:
        return Plain(instrument)
    is_stepped = instrument.market.needs_stepped_paths
    if type(instrument) in _CONDITIONAL:
        conditional = _CONDITIONAL[type(instrument)](instrument)
        return TwinControlled(conditional) if is_stepped else conditional
    if isinstance(instrument, _LIKE_A_VANILLA):
        return TwinVanillaControlled(instrument) if is_stepped else VanillaControlled(instrument)
    return Controlled(instrument)
