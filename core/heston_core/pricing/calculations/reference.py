"""Fourier prices and Greeks of payoffs."""

from collections import defaultdict
from collections.abc import Sequence

from heston_core.contract.choices import Greek
from heston_core.contract.fields import refuse
from heston_core.contract.payoffs import EuropeanPayoff
from heston_core.contract.requests import ReferenceRequest
from heston_core.contract.results import GreekValue, ReferencePrice, ReferenceResult
from heston_core.pricing.calculations.caveats import inexact_reference, unit_warnings
from heston_core.pricing.calculations.greeks import DEFINITIONS, check_differentiable, fourier_stencil
from heston_core.pricing.calculations.inputs import pricers_for
from heston_core.pricing.checkpoint import Checkpoint, carry_on
from heston_core.pricing.fourier.black import implied_volatility
from heston_core.pricing.fourier.claims import Claim, price_claims
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.payoffs import AnyPricer
from heston_core.pricing.quote import Quote


def reference_quotes(pricers: Sequence[AnyPricer], checkpoint: Checkpoint = carry_on) -> list[Quote | None]:
    """None for a payoff that has no Fourier price."""
    by_model: defaultdict[Dynamics, dict[int, Claim]] = defaultdict(dict)
    for index, pricer in enumerate(pricers):
        if (claim := pricer.fourier_claim()) is not None:
            by_model[pricer.dynamics][index] = claim
    quotes: dict[int, Quote] = {}
    for dynamics, claims in by_model.items():
        quotes.update(zip(claims, price_claims(dynamics, list(claims.values()), checkpoint), strict=True))
    return [quotes.get(index) for index in range(len(pricers))]


def reference_greek(
    greek: Greek, pricers: Sequence[AnyPricer], checkpoint: Checkpoint = carry_on
) -> list[float]:
    """For payoffs that have a Fourier price."""
    bumps = [
        (index, pricer.bumped(DEFINITIONS[greek].parameter, amount), weight)
        for index, pricer in enumerate(pricers)
        for amount, weight in fourier_stencil(greek, pricer).items()
    ]
    terms: list[list[float]] = [[] for _ in pricers]
    for (index, _, weight), quote in zip(
        bumps, reference_quotes([bump[1] for bump in bumps], checkpoint), strict=True
    ):
        assert quote is not None
        terms[index].append(weight * quote.price)
    # What is left of a cancellation to the last bits is rounding, not a sensitivity.
    return [sum(each) if abs(sum(each)) > 4e-16 * sum(map(abs, each)) else 0.0 for each in terms]


def reference_prices(request: ReferenceRequest) -> ReferenceResult:
    pricers = pricers_for(request.model, request.payoffs)
    quotes = []
    for index, quote in enumerate(reference_quotes(pricers)):
        if quote is None:
            refuse(("payoffs", index), "Has no Fourier price. Price it by Monte Carlo, at POST /v1/prices.")
        check_differentiable(request.greeks, pricers[index])
        quotes.append(quote)
    greeks = {greek: reference_greek(greek, pricers) for greek in request.greeks}
    prices = [
        ReferencePrice(
            price=quote.price,
            error_estimate=quote.error,
            implied_volatility=_implied_volatility(pricer, quote),
            greeks=[
                GreekValue(name=greek, value=greeks[greek][index], unit=DEFINITIONS[greek].unit)
                for greek in request.greeks
            ],
        )
        for index, (pricer, quote) in enumerate(zip(pricers, quotes, strict=True))
    ]
    warnings = [*unit_warnings(pricers), *inexact_reference(pricers, quotes)]
    return ReferenceResult(prices=prices, warnings=warnings)


def _implied_volatility(pricer: AnyPricer, quote: Quote) -> float | None:
    payoff = pricer.payoff
    if not isinstance(payoff, EuropeanPayoff) or payoff.is_digital:
        return None
    price, error = quote.price / pricer.discount, quote.error / pricer.discount
    forward = pricer.market.forward(payoff.maturity)
    return implied_volatility(price, error, forward, payoff.strike, payoff.maturity, pricer.sign)
