"""How much one request may ask for. The contract has no limits, so that stored jobs open under any."""

from pydantic import ValidationError

from heston_core.contract.calibration import CalibrationRequest
from heston_core.contract.fields import Location, refuse
from heston_core.contract.requests import JobRequest, PortfolioRequest, ReferenceRequest
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.calculations.base import Calculation
from heston_core.pricing.calculations.reference_prices import ReferenceCalculation
from heston_core.pricing.inputs import size_limits
from heston_core.pricing.planning import costs
from heston_core.pricing.planning.plan import JobLimits, Plan
from heston_service.settings import RequestLimits

_LIST_LIMITS: dict[Location, str] = {
    ("positions",): "max_positions",
    ("steps",): "max_levels",
    ("quotes",): "max_quotes",
}


def over_limit(what: str, setting: str, settings: RequestLimits, cure: str = "Send less") -> str:
    return size_limits.over_limit(what, getattr(settings, setting), setting, cure)


def _size_limits(settings: RequestLimits) -> size_limits.SizeLimits:
    return size_limits.SizeLimits(*(getattr(settings, name) for name in size_limits.SizeLimits._fields))


def job_limits(settings: RequestLimits) -> JobLimits:
    return JobLimits(paths=settings.max_paths, steps=settings.max_steps, work=settings.max_work)


def check_step_count(steps: int, settings: RequestLimits) -> None:
    if steps > settings.max_steps:
        what = f"The finest grid has {steps} steps"
        refuse(("steps",), over_limit(what, "max_steps", settings, "Use fewer steps or dates"))


def check_list_length(location: Location, length: int, settings: RequestLimits) -> None:
    setting = _LIST_LIMITS.get(location, "max_list_length")
    if length > getattr(settings, setting):
        refuse(location, over_limit(f"Has {length} entries", setting, settings))


def plan_within_limits(request: JobRequest, settings: RequestLimits) -> tuple[Calculation, Plan]:
    if not isinstance(request, CalibrationRequest) and request.paths and request.paths > settings.max_paths:
        refuse(
            ("paths",), over_limit(f"{request.paths} paths are too many", "max_paths", settings, "Use fewer")
        )
    calculation = calculation_for(request, _size_limits(settings))
    check_step_count(calculation.steps, settings)
    plan = calculation.plan(job_limits(settings))
    _check_work(calculation, request, plan, settings)
    return calculation, plan


def check_request_of_files(request: CalibrationRequest, settings: RequestLimits) -> None:
    """Refuses the files if the request that they come to would be refused for its size."""
    try:
        check_list_length(("quotes",), len(request.quotes), settings)
        for name, value in request.market:
            check_list_length((name,), len(value) if isinstance(value, list) else 0, settings)
        if len(request.model_dump_json()) > settings.max_body_bytes:
            refuse(("body",), over_limit("Is too large", "max_body_bytes", settings))
        plan_within_limits(request, settings)
    except ValidationError as failure:
        error = failure.errors()[0]
        refuse(
            ("file",),
            f"The request would be refused, so tighten the filters. {error['loc'][0]}: {error['msg']}",
        )


def _check_work(calculation: Calculation, request: JobRequest, plan: Plan, settings: RequestLimits) -> None:
    work = calculation.work(plan)
    if work <= settings.max_work:
        return
    if isinstance(request, CalibrationRequest):
        refuse(("quotes",), over_limit(f"The fit is the work of {work:.3g} path-steps", "max_work", settings))
    what = f"The total work is {work:.3g} path-steps, payoffs, Greeks and checks of the bias included"
    most_paths = int(calculation.most_paths(plan))
    if most_paths > 1:
        cure = f"Use at most {most_paths} paths"
    elif isinstance(request, PortfolioRequest):
        cure = "Use fewer steps, positions, Greeks or scenarios"
    else:
        cure = "Use fewer steps or levels"
    refuse(("paths",), over_limit(what, "max_work", settings, cure))


def references_within_limits(
    request: ReferenceRequest, settings: RequestLimits
) -> tuple[ReferenceCalculation, float]:
    """They are answered without a job, so they must be few. Also returns the work that they may take."""
    calculation = ReferenceCalculation(request, _size_limits(settings))
    most_work = settings.max_reference_work * costs.FOURIER_DATE
    work = calculation.work_up_to(most_work)
    if work > most_work:
        dates = work / costs.FOURIER_DATE
        what = f"The work is that of {dates:.0f} Fourier dates or more, bumps and PDEs included"
        refuse(("payoffs",), over_limit(what, "max_reference_work", settings, "Split the request"))
    return calculation, most_work
