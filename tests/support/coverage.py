"""Whether error bounds and study limits cover the truth, on seeded market trades."""

from typing import NamedTuple

import numpy as np

from heston_core.contract.choices import Scheme
from heston_core.contract.requests import PriceRequest, ReferenceRequest
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.calculations.base import State
from heston_core.pricing.calculations.reference_prices import ReferenceCalculation
from heston_core.pricing.checkpoint import carry_on
from tests.support.in_process import NO_PDE, price, study
from tests.support.markets import FAMILIES, log_uniform, market_trade

SCHEMES = [*Scheme, *[Scheme.QUADRATIC_EXPONENTIAL] * 3]  # half are QE


class Trial(NamedTuple):
    is_qe: bool
    miss: float  # from the truth
    claim: float | None  # the bound, or two uncertainties
    doubt: float  # of the truth

    @property
    def is_covered(self):
        return self.miss <= self.claim + self.doubt


def _request(seed, most_paths, family=None):
    rng, trade = np.random.default_rng(seed), market_trade(seed, family)
    scheme = SCHEMES[rng.integers(len(SCHEMES))]
    request = trade | {
        "scheme": scheme,
        "seed": seed,
        "paths": int(log_uniform(rng, most_paths / 10, most_paths)),
    }
    # An Euler variance explodes over steps longer than 2 / kappa, and the job then fails with that reason.
    reversion = trade["model"]["kappa"] * trade["payoff"]["maturity"]
    fewest_steps = 8 if scheme is Scheme.QUADRATIC_EXPONENTIAL else max(8, int(reversion / 2) + 1)
    calculation = ReferenceCalculation(ReferenceRequest(model=trade["model"], payoffs=[trade["payoff"]]))
    # As much work for the truth as the trial's own noise calls for.
    (truth,) = calculation.run(calculation.usual_work + 5e3 * most_paths).prices
    return rng, request, fewest_steps, truth


def _on_coupled_levels(request):
    """As a price with no reference of any kind, though a European always has one."""
    calculation, state = calculation_for(PriceRequest(**request)), State()
    calculation.solver.complete = lambda *_: {}
    plan = calculation.plan(NO_PDE).model_copy(update={"on_coupled_levels": (0,)})
    calculation.merge(
        plan, state, 0, (calculation.run(plan, n, carry_on)[0] for n in range(plan.end)), carry_on
    )
    return calculation.report(plan, state, carry_on).result


def bound_trial(seed, most_paths, withheld):
    rng, request, fewest_steps, truth = _request(seed, most_paths)
    request |= {
        "steps": max(fewest_steps, int(log_uniform(rng, 8, 300))),
        "variance_reduction": rng.random() < 0.85,
    }
    result = _on_coupled_levels(request) if withheld else price(**request)
    assert (result.reference is None) == withheld
    is_qe = request["scheme"] is Scheme.QUADRATIC_EXPONENTIAL
    return Trial(is_qe, abs(result.price - truth.price), result.error_bound, truth.error_estimate)


def limit_trial(seed, most_paths):
    """Four levels, without the reference."""
    _, request, fewest_steps, truth = _request(seed, most_paths, FAMILIES[1 + seed % 3])
    result = study(NO_PDE, **request, steps=[fewest_steps * 2**level for level in range(4)])
    is_qe, limit = request["scheme"] is Scheme.QUADRATIC_EXPONENTIAL, result.extrapolated_price
    if limit is None:
        assert result.reference is not None or "limit_unresolved" in {each.code for each in result.warnings}
        return Trial(is_qe, 0.0, None, 0.0)
    return Trial(is_qe, abs(limit.price - truth.price), 2 * limit.uncertainty, truth.error_estimate)


def coverage(trials):
    """The share that is covered, and the median of the claim over the miss."""
    answered = [trial for trial in trials if trial.claim is not None]
    ratios = [trial.claim / trial.miss for trial in answered if trial.miss]
    return np.mean([trial.is_covered for trial in answered]), np.median(ratios)
