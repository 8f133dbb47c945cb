"""Step counts that a scheme can take."""

from collections.abc import Iterable

from heston_core.contract.fields import refuse
from heston_core.pricing.montecarlo.valuation import Valuation


def check_steps(valuations: Iterable[Valuation]) -> None:
    """Refuse a grid whose steps are too long for the scheme, and say how many would do."""
    for valuation in valuations:
        if valuation.obstacle:
            horizon = valuation.grid.dates[-1]
            enough = max(2, round(horizon / max(valuation.grid.step_lengths)))
            while valuation.scheme.obstacle(valuation.dynamics, horizon / enough, None):
                enough += 1 + enough // 10
            refuse(("steps",), f"{valuation.obstacle} Use at least {enough} steps, or an Euler scheme.")
