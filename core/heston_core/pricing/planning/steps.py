"""How many steps a job takes where its request does not say, and which counts a scheme can take."""

from collections.abc import Iterable

from heston_core.contract.fields import refuse
from heston_core.contract.requests import DEFAULT_STEPS
from heston_core.pricing.montecarlo.valuation import Valuation
from heston_core.pricing.planning.plan import JobLimits
from heston_core.pricing.planning.targets import WorkloadAt
from heston_core.pricing.risk.book import Book


def default_steps(book: Book, workload_at: WorkloadAt, paths: int | None, limits: JobLimits) -> int:
    """`paths` is None for a job that runs to a standard error."""
    return DEFAULT_STEPS


def check_steps(valuations: Iterable[Valuation]) -> None:
    """Refuse a grid whose steps are too long for the scheme, and say how many would do."""
    for valuation in valuations:
        if valuation.obstacle:
            horizon = valuation.grid.dates[-1]
            enough = max(2, round(horizon / max(valuation.grid.step_lengths)))
            while valuation.scheme.obstacle(valuation.dynamics, horizon / enough, None):
                enough += 1 + enough // 10
            refuse(("steps",), f"{valuation.obstacle} Use at least {enough} steps, or an Euler scheme.")
