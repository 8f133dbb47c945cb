"""How much one request may ask for. The contract has no limits, so that stored jobs open under any."""

from pydantic import ValidationError

from heston_core.contract.assets import models_in
from heston_core.contract.calibration import CalibrationRequest
from heston_core.contract.fields import Location, refuse
from heston_core.contract.paths import PathsRequest
from heston_core.contract.requests import JobRequest, PortfolioRequest, ReferenceRequest
from heston_core.memory import physical_bytes
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.calculations.base import Calculation
from heston_core.pricing.calculations.paths import PathsCalculation, least_work_per_path
from heston_core.pricing.calculations.reference_prices import ReferenceCalculation
from heston_core.pricing.inputs import size_limits
from heston_core.pricing.inputs.path_times import PathTimes, times_of
from heston_core.pricing.planning import costs
from heston_core.pricing.planning.plan import JobLimits, Plan
from heston_service.settings import RequestLimits

_BYTES_TO_A_PRICE = 16  # with its variance
_LIST_LIMITS: dict[Location, str] = {
    ("positions",): "max_positions",
    ("steps",): "max_levels",
    ("quotes",): "max_quotes",
}


def over_limit(what: str, setting: str, settings: RequestLimits, cure: str = "Send less") -> str:
    return size_limits.over_limit(what, getattr(settings, setting), setting, cure)


def _size_limits(settings: RequestLimits) -> size_limits.SizeLimits:
    return size_limits.SizeLimits(*(getattr(settings, name) for name in size_limits.SizeLimits._fields))


def _job_limits(settings: RequestLimits) -> JobLimits:
    return JobLimits(paths=settings.max_paths, steps=settings.max_steps, work=settings.max_work)


def _check_steps(steps: int, settings: RequestLimits) -> None:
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
    _check_steps(calculation.steps, settings)
    plan = calculation.plan(_job_limits(settings))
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


def paths_within_answer_limits(request: PathsRequest, settings: RequestLimits) -> PathsCalculation:
    """Refuses more than the API should hold and send without a job."""
    times = times_of(request)
    prices_per_path = _prices_per_path(request, times)
    if request.paths * prices_per_path > settings.max_path_prices:
        what = f"The answer would have {request.paths * prices_per_path} prices, {prices_per_path} to a path"
        cure = _fewer_paths(settings.max_path_prices / prices_per_path)
        refuse(("paths",), over_limit(what, "max_path_prices", settings, cure))
    return _paths_within_work(request, times, settings, "max_path_work")


def paths_within_memory(request: PathsRequest, settings: RequestLimits) -> PathsCalculation:
    """For the caller's own process. Refuses over half of the machine's memory, or over a job's work."""
    times = times_of(request)
    bytes_per_path = _BYTES_TO_A_PRICE * _prices_per_path(request, times)
    most_bytes = physical_bytes() / 2
    if request.paths * bytes_per_path > most_bytes:
        what = f"The arrays would take {request.paths * bytes_per_path / 1e9:.3g} GB, over half of the memory"
        refuse(("paths",), f"{what}. {_fewer_paths(most_bytes / bytes_per_path)}.")
    return _paths_within_work(request, times, settings, "max_work")


def _prices_per_path(request: PathsRequest, times: PathTimes) -> int:
    return len(times.dates.moments) * len(models_in(request.model))


def _paths_within_work(
    request: PathsRequest, times: PathTimes, settings: RequestLimits, setting: str
) -> PathsCalculation:
    """The default steps do not depend on the `setting`, so the paths are the same under either."""
    _check_steps(request.steps or 0, settings)
    most_work = getattr(settings, setting)
    least_work = request.paths * least_work_per_path(request, times)
    if least_work > most_work:
        cure = f"Use fewer steps, or under {request.paths * most_work / least_work:.0f} paths"
        refuse(
            ("paths",), over_limit(f"The work is over {least_work:.3g} path-steps", setting, settings, cure)
        )

    calculation = PathsCalculation(request.with_a_seed(), times, _job_limits(settings))
    _check_steps(calculation.steps, settings)
    if calculation.work > most_work:
        what = f"The work is {calculation.work:.3g} path-steps"
        refuse(
            ("paths",), over_limit(what, setting, settings, _fewer_paths(calculation.most_paths(most_work)))
        )
    return calculation


def _fewer_paths(most: float) -> str:
    return f"Ask for at most {int(most)} paths at once" if most >= 1 else "Ask for fewer times or steps"
