"""The pricing library called directly, with requests as they are written on the wire."""

import math

from heston_core.contract.calibration import CalibrationRequest
from heston_core.contract.model import HestonModel
from heston_core.contract.requests import PortfolioRequest, PriceRequest, ReferenceRequest, StudyRequest
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.calculations.reference_prices import ReferenceCalculation
from heston_core.pricing.inputs.instruments import trades_of
from heston_core.pricing.inputs.market import dynamics_of, market_of
from heston_core.pricing.planning.plan import JobLimits
from tests.support.cases import MODEL_1, REQUEST

# No work is left for a PDE, as in a job that is as large as the limit.
NO_PDE = JobLimits(work=0)


def price(limits=None, **fields):
    return calculation_for(PriceRequest(**REQUEST | fields)).run_here(limits)


def study(limits=None, **fields):
    return calculation_for(StudyRequest(**REQUEST | fields)).run_here(limits)


def book(payoffs, quantities=None, limits=None, **fields):
    quantities = quantities or [1] * len(payoffs)
    positions = [{"payoff": payoff, "quantity": n} for payoff, n in zip(payoffs, quantities, strict=True)]
    request = {"model": MODEL_1, "scheme": "symmetrized_euler", "seed": 1, "positions": positions} | fields
    return calculation_for(PortfolioRequest(**request)).run_here(limits)


def reference_result(model, payoffs, greeks=()):
    return ReferenceCalculation(ReferenceRequest(model=model, payoffs=payoffs, greeks=list(greeks))).run()


def references(model, payoffs, greeks=()):
    return reference_result(model, payoffs, greeks).prices


def trade(model, payoff):
    """As it is read, without pricing it."""
    request = PriceRequest(model=model, payoff=payoff)
    assert PriceRequest.model_validate_json(request.model_dump_json()) == request
    return trades_of(request.model, request.located_payoffs())[0]


def reference(model, payoff):
    return references(model, [payoff])[0].price


def codes(result):
    return {warning.code for warning in result.warnings}


def assert_agrees(result, expected, its_error=0.0, allowance=0.0):
    """Within 4 standard errors of the two together."""
    tolerance = 4 * math.hypot(result.standard_error, its_error) + allowance
    assert abs(result.price - expected) <= tolerance, f"{result.price} is not {expected} +- {tolerance}"


def dynamics(model):
    return dynamics_of(HestonModel(**model))


def market(model, horizon=1):
    return market_of(HestonModel(**model), horizon)


def calibrate(request, **fields):
    return calculation_for(CalibrationRequest(**request | fields)).run_here()
