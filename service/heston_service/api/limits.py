"""How much one request may ask for. The contract has no limits, so that stored jobs open under any."""

from heston_core.contract.fields import Location, refuse
from heston_core.contract.payoffs import AsianPayoff
from heston_core.contract.requests import JobRequest, ReferenceRequest
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.calculations.plan import Plan
from heston_service.settings import Settings

_LIST_LIMITS: dict[Location, str] = {("positions",): "max_positions", ("steps",): "max_levels"}


def over_limit(what: str, setting: str, settings: Settings, cure: str = "Send less") -> str:
    limit = f"{getattr(settings, setting):.12g}"
    return f"{what}: the limit is {limit}. {cure}, or have the operator raise HESTON_{setting.upper()}."


def check_list_length(location: Location, length: int, settings: Settings) -> None:
    setting = _LIST_LIMITS.get(location, "max_list_length")
    if length > getattr(settings, setting):
        refuse(location, over_limit(f"Has {length} entries", setting, settings))


def plan_within_limits(request: JobRequest, settings: Settings) -> Plan:
    if request.paths and request.paths > settings.max_paths:
        refuse(
            ("paths",), over_limit(f"{request.paths} paths are too many", "max_paths", settings, "Use fewer")
        )
    calculation = calculation_for(request)
    if calculation.steps > settings.max_steps:
        what = f"The finest grid has {calculation.steps} steps"
        refuse(("steps",), over_limit(what, "max_steps", settings, "Use fewer steps or dates"))
    plan = calculation.plan(settings.max_paths, settings.max_work)
    if (work := calculation.work(plan)) > settings.max_work:
        what = f"The total work is {work:.3g} path-steps, payoffs and Greeks included"
        fitting = int(plan.stages[0].paths * settings.max_work / work)
        cure = f"Use at most {fitting} paths" if fitting > 1 else "Use fewer steps or levels"
        refuse(("paths",), over_limit(what, "max_work", settings, cure))
    return plan


def check_reference_work(request: ReferenceRequest, settings: Settings) -> None:
    """It is answered at once, so it must be small: dates, times the prices that each needs."""
    dates = sum(
        len(payoff.fixing_times) if isinstance(payoff, AsianPayoff) else 1 for payoff in request.payoffs
    )
    if (work := dates * (1 + 2 * len(request.greeks))) > settings.max_reference_work:
        what = f"Dates times bumped prices come to {work}"
        refuse(("payoffs",), over_limit(what, "max_reference_work", settings, "Split the request"))
