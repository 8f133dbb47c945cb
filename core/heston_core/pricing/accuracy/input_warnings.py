"""Warnings about a request that is legal, but probably not what was meant."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from heston_core.checkpoint import checkpoint
from heston_core.contract.assets import SeveralAssets
from heston_core.contract.choices import Greek, KnockInWatch
from heston_core.contract.model import HestonModel
from heston_core.contract.payoffs.asian import AsianPayoff
from heston_core.contract.payoffs.barrier import KnockOption, TouchPayoff
from heston_core.contract.payoffs.returns import CliquetPayoff, VarianceSwapPayoff
from heston_core.contract.results import ResultWarning
from heston_core.pricing.accuracy.dividend_warnings import dividend_warnings
from heston_core.pricing.accuracy.leverage_warnings import beyond_leverage_warnings
from heston_core.pricing.inputs.instruments import Trade
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.payoffs.autocallable import Autocallable
from heston_core.pricing.payoffs.barrier import BarrierOption
from heston_core.pricing.payoffs.past_barriers import LeftAsCash, LeftAsVanilla, ended_in_a_breach
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument
from heston_core.pricing.payoffs.touch import Touch
from heston_core.pricing.payoffs.variance_swap import VarianceSwap

_LARGEST_RATE = 0.5
_LARGEST_FIRST_YIELD = 0.1
_LOOKS_LIKE_A_VOLATILITY = 3.0  # a variance over what the model expects
_LARGEST_FIRST_MONEYNESS = 2.0
_ENTRIES_NAMED = 5  # beside the first, in one warning
_AS_FRACTION = "Rates are fractions: write 0.05 for 5%."
_AS_VARIANCE = "It is a variance: write 0.04 for a volatility of 20%."


class _Plausible(NamedTuple):
    """The range in which a field's value raises no doubt."""

    field: str
    lowest: float
    highest: float
    cure: str


_PLAUSIBLE_PARAMETERS = (
    _Plausible("rate", -_LARGEST_RATE, _LARGEST_RATE, _AS_FRACTION),
    _Plausible("dividend", -_LARGEST_RATE, _LARGEST_RATE, _AS_FRACTION),
    _Plausible("v0", 0.0, 3.0, _AS_VARIANCE),
    _Plausible("theta", 0.0, 3.0, _AS_VARIANCE),
    _Plausible("sigma", 0.0, 10.0, "It is not in percent: write 0.61 for 61%."),
)


def level_unit_warnings(instruments: Sequence[AnyInstrument]) -> Iterator[ResultWarning]:
    """On the first strike or level that is far from the spot."""
    for instrument in instruments:
        spot = instrument.market.spot
        for field in instrument.payoff.prices:
            price = getattr(instrument.payoff, field)
            if price and not 0.02 < price / spot < 50:
                doubt = f"{field} is {price:g} and spot is {spot:g}. Both are prices, in one currency."
                if instrument.payoff.underlying and not instrument.payoff.underlying.combine:
                    doubt += " For a performance, give the underlying a `combine`."
                yield _wrong_unit(doubt)
                return


def model_unit_warnings(model: HestonModel, fitted: Collection[str] = ()) -> Iterator[ResultWarning]:
    """Nobody wrote the `fitted` parameters, so they cannot be in a wrong unit."""
    for plausible in _PLAUSIBLE_PARAMETERS:
        value = getattr(model, plausible.field)
        if plausible.field not in fitted and not plausible.lowest <= value <= plausible.highest:
            yield _wrong_unit(f"{plausible.field} is {value:g}. {plausible.cure}")
    yield from _curve_unit_warnings(model)
    yield from _leverage_unit_warnings(model)


def rates_unit_warnings(model: SeveralAssets) -> Iterator[ResultWarning]:
    """On the first doubtful rate of the payments."""
    rates = {"rate": model.rate} | {
        f"rate_curve[{n}].rate": each.rate for n, each in enumerate(model.rate_curve or ())
    }
    for field, rate in rates.items():
        if rate and abs(rate) > _LARGEST_RATE:
            yield _wrong_unit(f"{field} is {rate:g}. {_AS_FRACTION}")
            return


def maturity_unit_warnings(maturities: Sequence[float]) -> Iterator[ResultWarning]:
    for years in maturities:
        # Few options run longer than 15 years, and a count of days is whole.
        if years > 30 or (years > 15 and years.is_integer()):
            yield _wrong_unit(f"maturity is {years:g}. It is in years: {years:g} days are {years / 365:.4g}.")
            return


def carry_warnings(
    model: HestonModel, market: MarketCurves, greeks: Sequence[Greek]
) -> Iterator[ResultWarning]:
    """A small gap between the spot and a near forward hardly moves a price, but is a large rate."""
    if not model.forward_curve or Greek.D_PRICE_D_MATURITY not in greeks:
        return
    time = float(market.growth_pillars[0])
    log_discount = replace(market, payment_lags=None).log_discount(time)
    first_yield = -(log_discount + market.log_growth(time)) / time
    if abs(first_yield) > _LARGEST_FIRST_YIELD:
        yield ResultWarning(
            code="steep_first_forward",
            message=f"From the spot to forward_curve[0] is a yield of {first_yield:.0%} a year, which "
            "d_price_d_maturity takes for today's. If it is only a gap between their quotes, correct the "
            "spot or leave that pillar out. If it is a dividend, add a pillar before its ex-date.",
        )


def terms_warnings(trade: Trade) -> Iterator[ResultWarning]:
    """On how a trade's terms were read, and on what they may have meant instead."""
    checkpoint()
    yield from trade.date_warnings
    yield from _terms_unit_warnings(trade.instrument)
    yield from _barrier_warnings(trade.instrument)
    yield from convention_warnings(trade.instrument)


def convention_warnings(instrument: AnyInstrument) -> Iterator[ResultWarning]:
    """Where the treatment of dividends, or the end of a leverage, moves the price."""
    if not instrument.is_on_a_basket:
        yield from dividend_warnings(instrument)
        yield from beyond_leverage_warnings(instrument)
        return
    for name in instrument.market.asset_names:
        yield from about_asset(name, convention_warnings(instrument.as_if_on(name)))


def about_asset(name: str, warnings: Iterable[ResultWarning]) -> Iterator[ResultWarning]:
    return (ResultWarning(code=each.code, message=f"{name}: {each.message}") for each in warnings)


def _terms_unit_warnings(instrument: AnyInstrument) -> Iterator[ResultWarning]:
    payoff = instrument.payoff
    spot = instrument.market.spot
    match payoff:
        case AsianPayoff():
            far = [price for price in payoff.observed_fixings if not 0.1 < price / spot < 10]
            if far:
                yield _wrong_unit(f"an observed fixing is {far[0]:g} and spot is {spot:g}.")
        case CliquetPayoff():
            for field in ("local_floor", "local_cap", "global_floor", "global_cap"):
                limit = getattr(payoff, field)
                if limit is not None and abs(limit) > 1:
                    yield _wrong_unit(f"{field} is {limit:g}. Write 0.05 for 5%.")
        case VarianceSwapPayoff():
            yield from _variance_unit_warnings(instrument)


def _barrier_warnings(instrument: AnyInstrument) -> Iterator[ResultWarning]:
    payoff = instrument.payoff
    spot = instrument.market.spot
    match instrument:
        case BarrierOption() | Touch() if payoff.is_beyond(spot):
            yield _beyond_the_barrier(flag="already_breached")
        case Autocallable() if payoff.knock_in_watch is KnockInWatch.DATES and not instrument.is_knocked_in:
            if payoff.is_at_or_below_knock_in(spot):
                yield _beyond_the_barrier(flag="already_knocked_in")
        case LeftAsVanilla():
            yield _past_its_barriers(payoff, priced_as="the vanilla option")
        case LeftAsCash():
            yield _past_its_barriers(payoff, priced_as=instrument.settlement.in_words)


def _variance_unit_warnings(swap: AnyInstrument) -> Iterator[ResultWarning]:
    strike = swap.payoff.strike
    # On the day of its expiry it is cash, and all of its variance is realised.
    fair = swap.fair_strike if isinstance(swap, VarianceSwap) else swap.payoff.realised_variance
    if strike > _LOOKS_LIKE_A_VOLATILITY * fair:
        yield _wrong_unit(f"strike is {strike:g} and the fair one {fair:.3g}. Square a volatility.")
    realised = swap.payoff.realised_variance or 0.0
    usual = max(swap.twin_dynamics.v0, swap.twin_dynamics.theta)
    if realised > _LOOKS_LIKE_A_VOLATILITY * usual:
        yield _wrong_unit(
            f"realised_variance is {realised:g}, and the model's about {usual:.3g}. {_AS_VARIANCE}"
        )


def _curve_unit_warnings(model: HestonModel) -> Iterator[ResultWarning]:
    """On the first doubtful entry of each list."""
    as_price = f"It is a price, and spot is {model.spot:g}."
    rate = _Plausible("rate", -_LARGEST_RATE, _LARGEST_RATE, _AS_FRACTION)
    by_list = {
        "rate_curve": rate,
        "dividend_curve": rate,
        "forward_curve": _Plausible("forward", model.spot / 5, model.spot * 5, as_price),
        "cash_dividends": _Plausible("amount", 0, model.spot / 5, as_price),
    }
    for name, plausible in by_list.items():
        for index, entry in enumerate(getattr(model, name) or ()):
            value = getattr(entry, plausible.field)
            if value is not None and not plausible.lowest <= value <= plausible.highest:
                yield _wrong_unit(f"{name}[{index}].{plausible.field} is {value:g}. {plausible.cure}")
                break


def _leverage_unit_warnings(model: HestonModel) -> Iterator[ResultWarning]:
    for index, table in enumerate(model.leverage or ()):
        if len(table.moneyness) > 1 and table.moneyness[0] > _LARGEST_FIRST_MONEYNESS:
            doubt = f"leverage[{index}].moneyness starts at {table.moneyness[0]:g}."
            yield _wrong_unit(f"{doubt} It is the price over its forward: write 0.9 for 90%.")
            return


def _wrong_unit(doubt: str) -> ResultWarning:
    return ResultWarning(code="suspicious_unit", message=f"Check the unit: {doubt}")


def _beyond_the_barrier(flag: str) -> ResultWarning:
    return ResultWarning(
        code="spot_beyond_barrier",
        message="The spot is beyond the barrier, but that counts only on a monitoring date. "
        f"If it was beyond on a past date, set {flag}.",
    )


def _past_its_barriers(payoff: KnockOption | TouchPayoff, priced_as: str) -> ResultWarning:
    if ended_in_a_breach(payoff):
        message = f"The barrier is already breached, so this is priced as {priced_as}."
        return ResultWarning(code="barrier_breached", message=message)
    message = (
        f"Every check is past, so this is priced as {priced_as}. If one was a breach, set already_breached."
    )
    return ResultWarning(code="barrier_checks_past", message=message)


def one_of_each_kind(list_name: str, by_entry: Iterable[Iterable[ResultWarning]]) -> Iterator[ResultWarning]:
    """For a list of trades: the words of the first entry that raises a code, and a list of the others."""
    by_code: defaultdict[str, defaultdict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
    for index, warnings in enumerate(by_entry):
        for warning in warnings:
            by_code[warning.code][index].append(warning.message)
    for code, messages_by_entry in by_code.items():
        first, *others = messages_by_entry
        message = f"{list_name}[{first}]: {' '.join(messages_by_entry[first])}"
        named, unnamed = others[:_ENTRIES_NAMED], others[_ENTRIES_NAMED:]
        if unnamed:
            message += f" Likewise {named} and {len(unnamed)} more."
        elif named:
            message += f" Likewise {named}."
        yield ResultWarning(code=code, message=message)
