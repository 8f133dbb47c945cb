"""Warnings where the way that we treat a cash dividend moves the price."""

import math
from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from heston_core.contract.choices import Knock
from heston_core.contract.payoffs.barrier import KnockOption
from heston_core.contract.payoffs.base import Option
from heston_core.contract.results import ResultWarning
from heston_core.pricing.fourier.claims import FourierOption, Underlying, price_claims
from heston_core.pricing.model.drops import LARGEST_DROP
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.moments import expected_total_variance
from heston_core.pricing.model.term_structure import TermStructure
from heston_core.pricing.montecarlo.option_terms import PUT
from heston_core.pricing.payoffs.autocallable import Autocallable
from heston_core.pricing.payoffs.barrier import BarrierOption
from heston_core.pricing.payoffs.script.instrument import Script
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument
from heston_core.pricing.payoffs.touch import Touch
from heston_core.pricing.payoffs.unknown_payoff import UnknownPayoff
from heston_core.pricing.payoffs.variance_swap import VarianceSwap
from heston_core.pricing.simd.compiler import Doubles

_NOTABLE = 0.004  # of the price: a little under half a percent, as the estimates are rough
_NOTABLE_CHANCE = 0.002
_LEAST_STRIKE = 1e-12
_LEAST_VARIANCE = 1e-100
_NOTE_ELASTICITY = 0.3  # most of a note's value is its notional
_FARTHEST = 6.0  # deviations from the strike, beyond which an option counts as that far


def dividend_warnings(instrument: AnyInstrument) -> Iterator[ResultWarning]:
    if not instrument.market.dividends_by(instrument.dates[-1]) or instrument.tails.is_certain:
        return
    if instrument.market.has_fixed_drops:
        yield from _cut_dividend_warnings(instrument)
    if isinstance(instrument, VarianceSwap):
        yield from _unadjusted_warnings(instrument)
    elif not instrument.market.has_fixed_drops:
        yield from _proportional_warnings(instrument)


def _cut_dividend_warnings(instrument: AnyInstrument) -> Iterator[ResultWarning]:
    market = instrument.market
    # The market itself is no key: it refers to the memo's owner, and a cycle would keep both for long.
    dividends = market.dividends_by(instrument.dates[-1])
    key = (_chance_of_a_cut, market.spot, market.rate - market.dividend, instrument.twin_dynamics, dividends)
    chance = market.term_structure.memo.get(key, lambda: _chance_of_a_cut(instrument))
    if chance > _NOTABLE_CHANCE:
        yield ResultWarning(
            code="dividend_cut",
            message=f"On roughly {chance:.1%} of the paths, the price is under twice a dividend. The drop "
            "then takes half of the price, which lifts the mean price above `forward`. Pricers differ in "
            "this rule, and it matters most for puts far out of the money.",
        )


def _chance_of_a_cut(instrument: AnyInstrument) -> float:
    """Roughly, on the ex-date where a cut is likeliest.

    Let the price without dividends be M times its forward. A path that ends there was near sqrt(M) on the
    earlier ex-dates. So, with dividends valued today as shares of the spot, it is cut if

        M - sqrt(M) earlier dividends < this dividend / LARGEST_DROP
    """
    market, dynamics = instrument.market, instrument.twin_dynamics
    ex_dates = market.term_structure.ex_date_array[: market.dividends_by(instrument.dates[-1])]
    earlier = 1 - market.net_spots(ex_dates, before_drop=True) / market.spot
    own = 1 - market.net_spots(ex_dates) / market.spot - earlier
    root_thresholds = (earlier + np.sqrt(earlier**2 + 4 * own.clip(0) / LARGEST_DROP)) / 2
    thresholds = np.maximum(root_thresholds**2, _LEAST_STRIKE)
    variances = _variances_to_ex_dates(market.term_structure, dynamics)[: len(ex_dates)]
    likeliest = np.argmax(np.log(thresholds) / np.sqrt(variances.clip(_LEAST_VARIANCE)))
    underlying = Underlying(1.0, durations=(float(ex_dates[likeliest]),), weights=(1.0,))
    digital_put = FourierOption(underlying, float(thresholds[likeliest]), PUT, digital=True, discount=1.0)
    return price_claims(dynamics, [digital_put])[0].value


def _proportional_warnings(instrument: AnyInstrument) -> Iterator[ResultWarning]:
    change = _widening_by_fixed_drops(instrument) * _elasticity(instrument)
    if change > _NOTABLE:
        of_what = "this price"
        if isinstance(instrument, Script):  # nothing says how much of its price is optionality
            of_what = "what its options are worth"
        elif isinstance(instrument, UnknownPayoff):
            of_what = "an option at the money"
        yield ResultWarning(
            code="proportional_dividends",
            message="Each cash dividend takes the same share from every path. A pricer that takes the same "
            f"amount has a wider distribution, and may differ by up to roughly {100 * change:.2g}% of "
            f"{of_what}. Use parameters that were calibrated here with these dividends, or set dividend_drop "
            "to fixed.",
        )


def _unadjusted_warnings(swap: VarianceSwap) -> Iterator[ResultWarning]:
    if swap.payoff.dividend_adjusted:
        return
    adjusted_terms = swap.payoff.model_copy(update={"dividend_adjusted": True})
    adjusted = VarianceSwap(swap.market, swap.dynamics, adjusted_terms).fair_strike
    if abs(swap.fair_strike - adjusted) > _NOTABLE * adjusted:
        effect = f"takes the fair strike from {adjusted:.4g} to {swap.fair_strike:.4g}"
        if not swap.is_plain_heston:
            effect = f"adds roughly {swap.fair_strike - adjusted:.1g} to the fair strike"
        yield ResultWarning(
            code="dividends_in_variance",
            message=f"The drops of cash dividends count as returns, which {effect}. If the term sheet leaves "
            "them out, set dividend_adjusted.",
        )


def _widening_by_fixed_drops(instrument: AnyInstrument) -> float:
    """By what share fixed drops would raise the deviation of the last price.

    Until its ex-date, a dividend that takes a share d of the forward gears the rest by 1 / (1 - d). To first
    order that counts for the share of the total variance that comes before the ex-date.
    """
    market, dynamics = instrument.market, instrument.twin_dynamics
    horizon = instrument.dates[-1]
    ex_dates = market.term_structure.ex_date_array[: market.dividends_by(horizon)]
    gearings = market.net_spots(ex_dates, before_drop=True) / market.net_spots(ex_dates)
    variances = _variances_to_ex_dates(market.term_structure, dynamics)[: len(ex_dates)]
    return float((gearings - 1) @ variances) / expected_total_variance(dynamics, horizon)


def _variances_to_ex_dates(structure: TermStructure, dynamics: Dynamics) -> Doubles:
    def work_out() -> Doubles:
        return np.array([expected_total_variance(dynamics, date) for date in structure.ex_dates])

    return structure.memo.get((_variances_to_ex_dates, dynamics), work_out)


def _elasticity(instrument: AnyInstrument) -> float:
    """About by what share the price moves, for each share by which the deviation does."""
    if isinstance(instrument, Autocallable):
        return _NOTE_ELASTICITY
    payoff = instrument.payoff
    horizon = instrument.dates[-1]
    deviation = math.sqrt(expected_total_variance(instrument.twin_dynamics, horizon))

    def deviations_above(level: float) -> float:
        return math.log(instrument.market.forward(horizon) / level) / deviation

    elasticity = 1.0
    if isinstance(payoff, Option):
        elasticity = _normal_elasticity(instrument.sign * deviations_above(payoff.strike))
    if isinstance(instrument, BarrierOption | Touch):
        elasticity = max(elasticity, 1.0)  # a barrier keeps it sensitive, however deep in the money it is
        needs_a_breach = (
            payoff.knock is Knock.IN if isinstance(payoff, KnockOption) else payoff.type == "one_touch"
        )
        if needs_a_breach:
            nearest = min(abs(deviations_above(level.price)) for level in instrument.payoff.levels)
            elasticity = max(elasticity, _normal_elasticity(-nearest))
    return elasticity


def _normal_elasticity(deviations_in_the_money: float) -> float:
    """An option on a normal quantity is worth deviation * (n(d) + d N(d)), and its vega is n(d)."""
    d = min(max(deviations_in_the_money, -_FARTHEST), _FARTHEST)
    density = NormalDist().pdf(d)
    return density / (density + d * math.erfc(-d / math.sqrt(2)) / 2)
