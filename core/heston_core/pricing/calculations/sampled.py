"""What all Monte Carlo jobs share."""

from collections.abc import Iterable

from heston_core.contract.fields import refuse
from heston_core.pricing.calculations.base import Part
from heston_core.pricing.montecarlo.moments import Moments
from heston_core.pricing.montecarlo.valuation import Leg
from heston_core.pricing.planning.plan import JobLimits

_LEAST_REFERENCE_WORK = 2.5e9  # about as many nanoseconds: enough for the hardest single solve
_REFERENCE_SHARE = 0.5  # of the sampling's work


def reference_budget(sampling_work: float, limits: JobLimits, greeks: int = 0) -> float:
    """References take only the work that the limit has left, so they never make a job too large."""
    wanted = max(_LEAST_REFERENCE_WORK * (1 + greeks), _REFERENCE_SHARE * sampling_work)
    return min(wanted, limits.work - sampling_work)


def check_steps(legs: Iterable[Leg]) -> None:
    for leg in legs:
        if obstacle := leg.obstacle:
            horizon = leg.grid.dates[-1]
            enough = max(2, round(horizon / max(leg.grid.step_lengths)))
            while leg.scheme.obstacle(leg.dynamics, horizon / enough, None):
                enough += 1 + enough // 10
            refuse(("steps",), f"{obstacle} Use at least {enough} steps, or an Euler scheme.")


def merged_moments(before: Part, part: Part) -> Part:
    return Moments.from_json(before).merged(Moments.from_json(part)).to_json()
