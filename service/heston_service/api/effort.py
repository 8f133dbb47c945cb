"""How much it may take to plan a request, judged at a glance on the event loop."""

from heston_core.contract.assets import SeveralAssets, models_in
from heston_core.contract.calibration import CalibrationRequest
from heston_core.contract.paths import PathsRequest
from heston_core.contract.payoffs import AnyPayoff
from heston_core.contract.payoffs.european import EuropeanPayoff
from heston_core.contract.requests import (
    JobRequest,
    PortfolioRequest,
    PriceRequest,
    ReferenceRequest,
    StudyRequest,
)
from heston_core.contract.schedules import Schedule
from heston_service.api.threads import Effort

_MANY_VALUATIONS = 2000
_MANY_DENSE_SCHEDULES = 10  # each may have 10,000 dates
_MANY_ASSETS_SOLVED_FOR = 4
_BUMPS_TO_A_GREEK = 4  # at most


def effort_to_plan(body: JobRequest | ReferenceRequest | PathsRequest) -> Effort:
    """A large body is known by its bytes. A small one can still ask for many valuations or dates."""
    if isinstance(body, CalibrationRequest):
        return Effort.SLOW
    if _assets_solved_for(body) > _MANY_ASSETS_SOLVED_FOR:
        return Effort.LARGE
    if isinstance(body, PortfolioRequest | ReferenceRequest):
        return Effort.LARGE if _is_large(body) else Effort.SLOW
    if isinstance(body, PathsRequest) or isinstance(body.model, SeveralAssets):
        return Effort.SLOW
    has_calendar = body.model.calendar is not None  # the first one takes a while to load
    return Effort.SLOW if has_calendar or not isinstance(body.payoff, EuropeanPayoff) else Effort.SLIGHT


def _assets_solved_for(
    body: PriceRequest | StudyRequest | PortfolioRequest | ReferenceRequest | PathsRequest,
) -> int:
    """A `return_correlation` takes a simulation of its assets."""
    scenarios = body.scenarios if isinstance(body, PortfolioRequest) else []
    models = [body.model, *(scenario.model for scenario in scenarios)]
    return sum(
        len(each.assets)
        for each in models
        if isinstance(each, SeveralAssets) and each.return_correlation is not None
    )


def _is_large(body: PortfolioRequest | ReferenceRequest) -> bool:
    payoffs = [payoff for _, payoff in body.located_payoffs()]
    scenarios = len(body.scenarios) if isinstance(body, PortfolioRequest) else 0
    assets = len(models_in(body.model))
    valuations = len(payoffs) * (1 + scenarios + _BUMPS_TO_A_GREEK * len(body.greeks) * assets)
    return valuations > _MANY_VALUATIONS or sum(map(_has_dense_schedule, payoffs)) > _MANY_DENSE_SCHEDULES


def _has_dense_schedule(payoff: AnyPayoff) -> bool:
    """Whether it has a rule whose period is in days or weeks."""
    schedules = payoff.written_schedules.values()
    return any(isinstance(each, Schedule) and each.period.months == 0 for each in schedules)
