"""How often error bounds and study limits cover the truth, and what coupled levels cost."""

from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing import Pool

from benchmarks.measure import Race, Row, at_most
from heston_core.contract.requests import PortfolioRequest
from heston_core.pricing.calculations import calculation_for
from tests.support.cases import ASIAN, BARRIER, MODEL_3
from tests.support.coverage import bound_trial, coverage, limit_trial
from tests.support.in_process import NO_PDE

_SEEDS = range(10_000, 10_600)  # none that the bound was tuned on
_PATHS = 200_000


def rows() -> Iterator[Row]:
    with Pool() as pool:
        for title, trial in (
            ("error_bound with references", partial(bound_trial, withheld=False)),
            ("error_bound without references", partial(bound_trial, withheld=True)),
            ("Study limits without references, at two uncertainties", limit_trial),
        ):
            trials = pool.map(partial(trial, most_paths=_PATHS), _SEEDS, 4)
            for name, is_qe in (("QE", True), ("Euler", False)):
                chosen = [each for each in trials if each.is_qe == is_qe]
                (share, size), given = coverage(chosen), sum(each.claim is not None for each in chosen)
                measured = (
                    f"{share:.1%} of {given} given, of {len(chosen)}; median {size:.1f} x the real error"
                )
                yield Row(f"{title}, {name}", measured, "at least 95%", share >= 0.95)
    for scheme in ("QE", "full_truncation_euler"):
        for name, payoff in (("barrier", BARRIER), ("Asian", ASIAN)):
            race = Race(5, coupled=(_chunks(scheme, payoff, (0,)), 1), alone=(_chunks(scheme, payoff, ()), 1))
            yield at_most(
                f"Time with coupled levels over without: {name}, {scheme}",
                race.ratio("coupled", "alone"),
                1.5,
            )


def _chunks(scheme: str, payoff: dict, unreferenced: tuple[int, ...]) -> Callable[[], object]:
    def run() -> object:
        calculation = calculation_for(
            PortfolioRequest(model=MODEL_3, scheme=scheme, positions=[{"payoff": payoff}])
        )
        plan = calculation.plan(NO_PDE).model_copy(update={"unreferenced": unreferenced})
        return [calculation.run(plan, chunk) for chunk in range(plan.end)]

    return run
