"""A request for the model's own prices, answered without a job."""

from heston_core.contract.fields import refuse
from heston_core.contract.requests import ReferenceRequest
from heston_core.contract.results import GreekValue, ReferencePrice, ReferenceResult
from heston_core.pricing.accuracy.references import Reference, References, Subject, fourier_quotes
from heston_core.pricing.accuracy.warnings import unit_warnings
from heston_core.pricing.checkpoint import Checkpoint, carry_on
from heston_core.pricing.inputs.market import at_maturity, pricers_for
from heston_core.pricing.payoffs import AnyPricer
from heston_core.pricing.payoffs.european import EuropeanPricer
from heston_core.pricing.risk.greeks import DEFINITIONS, check_differentiable

_DIGITS = 1000  # a time value must be this many times its error to pin a volatility down


class ReferenceCalculation:
    def __init__(self, request: ReferenceRequest) -> None:
        self._pricers, self._greeks = pricers_for(request.model, request.located_payoffs()), request.greeks
        self._model = request.model
        for pricer in self._pricers:
            check_differentiable(request.greeks, pricer)
        self._references = References(
            [Subject(each, greek) for each in self._pricers for greek in (None, *self._greeks)]
        )

    @property
    def usual_work(self) -> float:
        """In Euler path-steps."""
        return self._references.usual_work

    @property
    def is_quick(self) -> bool:
        return not self._references.plan(self.usual_work)

    def run(self, most_work: float = 1e300, checkpoint: Checkpoint = carry_on) -> ReferenceResult:
        """`most_work` is at least the usual."""
        references, count = self._references, 1 + len(self._greeks)
        solves = references.plan(most_work)
        for subject in references.left_out(solves):
            what = "Greeks" if subject % count else "price"
            cure = "Price it by Monte Carlo, at POST /v1/prices."
            has_pde = self._pricers[subject // count].pde_claim()
            why = f"Has too many dates for a PDE of its {what}." if has_pde else "Has no formula and no PDE."
            refuse(("payoffs", subject // count), f"{why} {cure}")
        solved = {
            subject: found for solve in solves for subject, found in references.solve(solve, checkpoint)
        }
        found = [each for each in references.complete(solved, checkpoint) if each]
        return ReferenceResult(
            prices=[
                self._price(index, *found[index * count : (index + 1) * count])
                for index in range(len(self._pricers))
            ],
            warnings=[*unit_warnings(self._model, self._pricers), *references.warnings(found)],
        )

    def _price(self, index: int, price: Reference, *greeks: Reference) -> ReferencePrice:
        return ReferencePrice(
            **at_maturity(self._pricers[index]),
            **self._pricers[index].particulars(price.value),
            price=price.value,
            reference_method=price.method,
            error_estimate=price.error,
            implied_volatility=_implied_volatility(self._pricers[index], price),
            greeks=[
                GreekValue(
                    name=name, value=greek.value, error_estimate=greek.error, unit=DEFINITIONS[name].unit
                )
                for name, greek in zip(self._greeks, greeks, strict=True)
            ],
        )


def _implied_volatility(pricer: AnyPricer, price: Reference) -> float | None:
    if not isinstance(pricer, EuropeanPricer):
        return None
    value, error = price.value, price.error
    # Deep in the money the time value is lost in rounding. It is the other side's whole price.
    is_in_the_money = pricer.sign * (pricer.market.forward(pricer.payoff.maturity) - pricer.payoff.strike) > 0
    if (
        is_in_the_money
        and not pricer.payoff.is_digital
        and pricer.implied_volatility(value, 1e8 * error) is None
    ):
        other = pricer.payoff.model_copy(update={"type": "put" if pricer.payoff.is_call else "call"})
        pricer = EuropeanPricer(pricer.market, pricer.dynamics, other, pricer.variance_reduction)
        ((value, error),) = fourier_quotes([pricer], carry_on)
    return pricer.implied_volatility(value, _DIGITS * error)
