"""How many paths one request may ask for, over HTTP and in Python."""

from heston_core.contract.assets import models_in
from heston_core.contract.fields import refuse
from heston_core.contract.paths import PathsRequest
from heston_core.memory import physical_bytes
from heston_core.pricing.calculations.paths import PathsCalculation, least_work_per_path
from heston_core.pricing.inputs.path_times import PathTimes, times_of
from heston_service.limits import check_step_count, job_limits, over_limit
from heston_service.settings import RequestLimits

_BYTES_TO_A_PRICE = 16  # with its variance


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
    check_step_count(request.steps or 0, settings)
    most_work = getattr(settings, setting)
    least_work = request.paths * least_work_per_path(request, times)
    if least_work > most_work:
        what = f"The work is over {least_work:.3g} path-steps"
        cure = f"Use fewer steps, or under {request.paths * most_work / least_work:.0f} paths"
        refuse(("paths",), over_limit(what, setting, settings, cure))

    calculation = PathsCalculation(request.with_a_seed(), times, job_limits(settings))
    check_step_count(calculation.steps, settings)
    if calculation.work > most_work:
        what = f"The work is {calculation.work:.3g} path-steps"
        cure = _fewer_paths(calculation.most_paths(most_work))
        refuse(("paths",), over_limit(what, setting, settings, cure))
    return calculation


def _fewer_paths(most: float) -> str:
    return f"Ask for at most {int(most)} paths at once" if most >= 1 else "Ask for fewer times or steps"
