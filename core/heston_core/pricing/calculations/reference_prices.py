"""A request for the model's own prices, answered without a job."""

import math
from collections.abc import Mapping
from typing import NoReturn

from heston_core.checkpoint import checkpoint
from heston_core.contract.fields import refuse
from heston_core.contract.requests import ReferenceRequest
from heston_core.contract.results import GreekValue, ReferencePrice, ReferenceResult
from heston_core.pricing.accuracy.input_warnings import (
    one_of_each_kind,
    terms_warnings,
)
from heston_core.pricing.accuracy.model_warnings import model_warnings
from heston_core.pricing.accuracy.references import EXACTLY_ZERO, Reference, fourier_prices
from heston_core.pricing.calculations.result_fields import family_fields, maturity_fields
from heston_core.pricing.inputs.instruments import Trade, trades_of
from heston_core.pricing.inputs.size_limits import DEFAULT_SIZE_LIMITS, SizeLimits
from heston_core.pricing.payoffs.european import European
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument
from heston_core.pricing.planning import costs
from heston_core.pricing.planning.solves import Solver
from heston_core.pricing.risk.greeks import (
    Measure,
    Sensitivity,
    check_differentiable,
    greeks_of,
    sensitivities_of,
)
from heston_core.runner import IN_TURN, Runner

# A time value must be this many times its error to pin a volatility down, and to do so to full accuracy.
_ENOUGH_DIGITS = 1000
_ALL_DIGITS = 1e8
_ENOUGH_PDE_DIGITS = 30


class ReferenceCalculation:
    def __init__(self, request: ReferenceRequest, size_limits: SizeLimits = DEFAULT_SIZE_LIMITS) -> None:
        self._request = request
        self._trades = trades_of(request.model, request.located_payoffs(), size_limits=size_limits)
        self._instruments = [trade.instrument for trade in self._trades]
        if request.greeks:
            for instrument in self._instruments:
                check_differentiable(instrument)
        self._sensitivities = sensitivities_of(request.greeks, request.model)
        distinct = dict.fromkeys(self._sensitivities)
        self._measures: list[Measure] = []
        for instrument in self._instruments:
            self._measures += [Measure(instrument), *greeks_of(instrument, distinct).values()]
        self._solver = Solver(self._measures)

    @property
    def usual_work(self) -> float:
        """In the unit of planning/costs.py."""
        return self.work_up_to(math.inf)

    def work_up_to(self, enough: float) -> float:
        """The usual work, whose count stops once it is past `enough`."""
        greeks = self._sensitivities
        repeats = len(self._instruments) * (len(greeks) - len(set(greeks)))  # each is written out again
        return self._solver.usual_work(enough) + repeats * costs.FOURIER_DATE

    @property
    def is_quick(self) -> bool:
        return not self._solver.has_long_solves

    def run(self, most_work: float = 1e300, runner: Runner = IN_TURN) -> ReferenceResult:
        """`most_work` is at least the usual."""
        solves = self._solver.plan(most_work)
        left_out = self._solver.left_out(solves)
        if left_out:
            self._refuse(self._measures[left_out[0]])
        solved: dict[int, Reference] = {}
        for references in runner.in_order(self._solver.run, solves):
            solved |= references
            runner.show_progress(len(solved) / len(self._measures))
        found = self._solver.complete(solved)
        return ReferenceResult(
            prices=[self._price(trade, found) for trade in self._trades],
            warnings=[
                *model_warnings(self._request.model, self._trades, self._request.greeks),
                *one_of_each_kind("payoffs", map(terms_warnings, self._trades)),
                *self._solver.references.warnings(found),
            ],
        )

    def _refuse(self, measure: Measure) -> NoReturn:
        if measure.instrument.has_pde_claim or measure.instrument.has_forward_claim:
            why = f"Has too many dates for a PDE of its {'Greeks' if measure.greek else 'price'}."
        elif measure.instrument.is_on_a_basket:
            why = "Has no formula and no PDE on several assets, or on a quanto."
        elif measure.instrument.is_plain_heston:
            why = "Has no formula and no PDE."
        else:
            why = "Has no formula and no PDE under a leverage or fixed drops."
        at = ("payoffs", self._instruments.index(measure.instrument))
        refuse(at, f"{why} Price it by Monte Carlo, at POST /v1/prices.")

    def _price(self, trade: Trade, found: Mapping[Measure, Reference]) -> ReferencePrice:
        checkpoint()
        instrument = trade.instrument
        price = found[Measure(instrument)]
        return ReferencePrice(
            **maturity_fields(instrument),
            **family_fields(instrument, price.value),
            schedules=trade.schedules,
            price=price.value,
            reference_method=price.method,
            error_estimate=price.error,
            implied_volatility=_implied_volatility(instrument, price),
            greeks=[_greek_value(each, instrument, found) for each in self._sensitivities],
        )


def _greek_value(
    sensitivity: Sensitivity, instrument: AnyInstrument, found: Mapping[Measure, Reference]
) -> GreekValue:
    greek = found[Measure(instrument, *sensitivity)] if sensitivity.can_move(instrument) else EXACTLY_ZERO
    unit = sensitivity.definition.unit
    return GreekValue(
        name=sensitivity.greek,
        asset=sensitivity.asset,
        value=greek.value,
        error_estimate=greek.error,
        unit=unit,
    )


def _implied_volatility(option: AnyInstrument, price: Reference) -> float | None:
    if not isinstance(option, European) or option.payoff.is_digital:
        return None
    is_in_the_money = option.sign * (option.forward - option.payoff.strike) > 0
    if not option.is_plain_heston:
        return option.implied_volatility(price.value, _ENOUGH_PDE_DIGITS * price.error)
    if is_in_the_money and option.implied_volatility(price.value, _ALL_DIGITS * price.error) is None:
        # Deep in the money the time value is lost in rounding. It is the other side's whole price.
        other_side = option.payoff.model_copy(update={"type": "put" if option.payoff.is_call else "call"})
        other = European(option.market, option.dynamics, other_side)
        other_price = fourier_prices([other])[other]
        return other.implied_volatility(other_price.value, _ENOUGH_DIGITS * other_price.error)
    return option.implied_volatility(price.value, _ENOUGH_DIGITS * price.error)
