"""What a payoff's `underlying` comes to among a model's assets, or a refusal that names the term at fault."""

from collections.abc import Iterator
from typing import NoReturn

from heston_core.contract.assets import SeveralAssets, unknown_asset
from heston_core.contract.choices import Combine, KnockInWatch
from heston_core.contract.fields import Location, refuse
from heston_core.contract.payoffs import AnyPayoff
from heston_core.contract.payoffs.american import AmericanPayoff
from heston_core.contract.payoffs.autocallable import AutocallablePayoff
from heston_core.contract.payoffs.barrier import BarrierPayoff, Watched
from heston_core.contract.payoffs.base import AsOfToday, check_fraction
from heston_core.contract.payoffs.returns import CliquetPayoff, ForwardStartPayoff, VarianceSwapPayoff
from heston_core.contract.payoffs.script import ScriptPayoff
from heston_core.contract.results import ResultWarning
from heston_core.contract.scripts.screening import assets_named_in
from heston_core.contract.scripts.tree import SPOT
from heston_core.contract.underlying import Underlying
from heston_core.pricing.model.basket import Basket, Member

_ONLY_ON_A_PLAIN_PRICE = AmericanPayoff | ForwardStartPayoff | VarianceSwapPayoff
_FURTHEST_PERFORMANCE = 5.0  # and its inverse: beyond them, initial prices look swapped


def assets_named(payoff: AnyPayoff, model: SeveralAssets) -> frozenset[str]:
    """In its underlying and its scripts. They are not checked yet."""
    names = set(payoff.underlying.of or model.names) if payoff.underlying else set()
    if isinstance(payoff, ScriptPayoff):
        names.update(*(assets_named_in(event.script) for event in payoff.events))
    return frozenset(names or model.names)


def basket_of(payoff: AnyPayoff, model: SeveralAssets, quantos: set[str], at: Location) -> Basket:
    """One asset's price is a basket of that one. `quantos` are the assets that have a drift for it."""
    underlying = payoff.underlying
    if underlying is None:
        if not isinstance(payoff, ScriptPayoff):
            _refuse_as_missing(model, at)
        return Basket(members=(Member(model.names[0], initial_price=1.0),))  # see `with_assets_read`

    names = underlying.of or model.names
    _check_lists(underlying, names, model, (*at, "underlying"))
    if isinstance(payoff, _ONLY_ON_A_PLAIN_PRICE) and (underlying.combine or names[0] in quantos):
        what = "a performance" if underlying.combine else "a quanto asset"
        cure = "Name one asset that is no quanto, without `combine`."
        if not isinstance(payoff, AmericanPayoff):
            cure += ' Or write its terms as a script, with price("...") for each asset.'
        refuse((*at, "underlying"), f"{payoff.type} cannot be priced on {what}. {cure}")
    if underlying.combine is None:
        return Basket(members=(Member(names[0], initial_price=1.0),))

    _check_terms_on_a_performance(payoff, at)
    initial_prices = underlying.initial_prices or [model.spots[name] for name in names]
    weights = underlying.weights or [1.0] * len(names)
    listed = map(Member, names, initial_prices, weights)
    members = tuple(member for member in listed if member.weight > 0)
    if len(members) == 1:
        return Basket(members)
    if underlying.combine is Combine.AVERAGE:
        _check_barriers_have_dates(payoff, at)
    return Basket(members, underlying.combine)


def on_a_performance(payoff: AnyPayoff) -> AnyPayoff:
    """A note's levels are shares of its initial price, and a performance starts at 1."""
    if isinstance(payoff, AutocallablePayoff) and _is_combined(payoff):
        return payoff.model_copy(update={"initial_price": 1.0})
    return payoff


def with_assets_read(basket: Basket, payoff: AnyPayoff, model: SeveralAssets, at: Location) -> Basket:
    """Adds the assets whose price a script reads. `payoff` is as of today."""
    if not isinstance(payoff, ScriptPayoff):
        return basket
    read = tuple(payoff.program.assets)
    if payoff.underlying is None:
        if any(SPOT in event.script.reads for event in payoff.program.events):
            _refuse_as_missing(model, at)
        # Its spot is never read, so it may as well be of an asset that is.
        basket = Basket(members=(Member((*read, *model.names)[0], initial_price=1.0),))
    return basket._replace(read_by_name=read)


def check_initial_prices(written: AnyPayoff, terms: AsOfToday[AnyPayoff], at: Location) -> None:
    """A running trade's performance did not start from today's spots."""
    if not _is_combined(written) or (written.underlying and written.underlying.initial_prices):
        return
    first_date = min((each.first_year_fraction for each in terms.schedules), default=1.0)
    # A note that is observed today began before. Other trades can begin with a date of today.
    has_begun = first_date <= 0 if isinstance(written, AutocallablePayoff) else first_date < 0
    if has_begun or any(getattr(written, field) for field in written.history):
        refuse(
            (*at, "underlying", "initial_prices"),
            "The trade has a past. Give the price at which each asset started, in the order of `of`.",
        )


def underlying_warnings(
    written: AnyPayoff, as_of_today: AnyPayoff, basket: Basket, model: SeveralAssets
) -> Iterator[ResultWarning]:
    if written.underlying is None or written.underlying.combine is None:
        return
    # A history that is not zero was refused.
    zero_history = [field for field in written.history if type(getattr(written, field)) in (int, float)]
    if zero_history and not written.underlying.initial_prices:
        yield ResultWarning(
            code="struck_today",
            message=f"{zero_history[0]} is given, as for a running trade, but the performance starts from "
            "today's spots. If the trade has begun, give underlying.initial_prices.",
        )
    for name, initial_price, _ in basket.members:
        if not 1 / _FURTHEST_PERFORMANCE < model.spots[name] / initial_price < _FURTHEST_PERFORMANCE:
            yield ResultWarning(
                code="suspicious_unit",
                message=f"Check the order and the unit of initial_prices: that of {name} is "
                f"{initial_price:g}, and its spot is {model.spots[name]:g}.",
            )
            break
    has_returns = isinstance(as_of_today, CliquetPayoff) or (
        isinstance(as_of_today, ScriptPayoff) and as_of_today.program.keeps_a_later_spot
    )
    if has_returns and len(basket.members) > 1:
        yield ResultWarning(
            code="returns_of_the_combination",
            message=f"A return from a later date is that of the {basket.combine} performance since the "
            "start. If the term sheet strikes each asset anew on that date, write a script that keeps each "
            'price("...").',
        )


def _is_combined(payoff: AnyPayoff) -> bool:
    return payoff.underlying is not None and payoff.underlying.combine is not None


def _refuse_as_missing(model: SeveralAssets, at: Location) -> NoReturn:
    refuse(
        (*at, "underlying"),
        'The model has several assets. Say what this is on: {"combine": "worst"}, "best" or "average" for '
        f'a performance, or {{"of": ["{model.names[0]}"]}} for the price of one.',
    )


def _check_lists(underlying: Underlying, names: list[str], model: SeveralAssets, at: Location) -> None:
    for index, name in enumerate(names):
        if name not in model.names:
            refuse((*at, "of", index), unknown_asset(name, model.names))
    for field in ("weights", "initial_prices"):
        entries = getattr(underlying, field)
        if entries is not None and len(entries) != len(names):
            refuse((*at, field), f"Has {len(entries)} entries. Give one for each of: {', '.join(names)}.")


def _check_terms_on_a_performance(payoff: AnyPayoff, at: Location) -> None:
    if isinstance(payoff, AutocallablePayoff) and payoff.initial_price not in (None, 1):
        cure = "Leave this out, and give each asset's own in underlying.initial_prices."
        refuse((*at, "initial_price"), f"A performance starts at 1. {cure}")
    for field in payoff.prices:
        check_fraction(getattr(payoff, field), (*at, field))
    if isinstance(payoff, BarrierPayoff):
        check_fraction(payoff.barrier, (*at, "barrier"))


def _check_barriers_have_dates(payoff: AnyPayoff, at: Location) -> None:
    fault = "A barrier on an average cannot be watched continuously."
    daily = 'such as {"frequency": "business_days"}'
    if isinstance(payoff, Watched) and payoff.monitoring_times is None and not payoff.already_breached:
        refuse((*at, "monitoring_times"), f"{fault} Give its dates, {daily}.")
    if not isinstance(payoff, AutocallablePayoff) or payoff.already_knocked_in:
        return
    if payoff.knock_in_watch is KnockInWatch.CONTINUOUS:
        refuse((*at, "knock_in_watch"), f"{fault} Watch it on dates, with knock_in_times {daily}.")
