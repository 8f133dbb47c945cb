"""Whether error bounds and study limits cover the truth, on seeded trades and books."""

from typing import NamedTuple

import numpy as np

from heston_core.contract.choices import Scheme
from heston_core.contract.requests import PortfolioRequest, PriceRequest, ReferenceRequest
from heston_core.pricing.accuracy.estimates import INTERVAL
from heston_core.pricing.approximation import Approximation
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.calculations.base import State
from heston_core.pricing.calculations.reference_prices import ReferenceCalculation
from heston_core.pricing.montecarlo.experiment import Span
from heston_core.pricing.montecarlo.statistics import Statistics
from heston_core.pricing.planning.plan import JobLimits
from tests.support.desk_baskets import desk_basket
from tests.support.desk_trades import PAYOFF_FAMILIES, desk_book, desk_trade
from tests.support.in_process import NO_PDE, price, study, trade
from tests.support.markets import FAMILIES, log_uniform, market_trade

SCHEMES = [*Scheme, *[Scheme.QUADRATIC_EXPONENTIAL] * 3]  # half are QE
COVERED_FAMILIES = (*PAYOFF_FAMILIES, "book", "several_assets")
# The references that a trial has. Without PDEs, a book keeps those of only some of its positions.
GIVEN, WITHOUT_PDES, WITHHELD = "with references", "with references but for PDEs", "without references"

_SHARE_ON_DEFAULT_STEPS = 0.15
# Of the run that stands in for the truth, over the trial's steps and paths.
_TIMES_FINER = 8
_TIMES_LONGER = 8
_FEWEST_STEPS_FOR_A_BASKETS_TRUTH = 1024  # as their bias can fall slowly


class Trial(NamedTuple):
    is_qe: bool
    miss: float  # from the truth
    claim: float | None  # the bound, or two uncertainties
    doubt: float  # of the truth

    @property
    def is_covered(self):
        return self.miss <= self.claim + self.doubt


def _sampling(rng, seed, most_paths):
    return {
        "scheme": SCHEMES[rng.integers(len(SCHEMES))],
        "seed": seed,
        "paths": int(log_uniform(rng, most_paths / 10, most_paths)),
    }


def _fewest_steps(request, horizon):
    """An Euler variance explodes over steps longer than 2 / kappa, and the job then fails."""
    if request["scheme"] is Scheme.QUADRATIC_EXPONENTIAL:
        return 8
    return max(8, int(max(each["kappa"] for each in _models_in(request)) * horizon / 2) + 1)


def _models_in(request):
    model = request["model"]
    return [asset["model"] for asset in model["assets"]] if "assets" in model else [model]


def _reference(model, payoff, paths):
    """With as much work as the noise of these paths calls for."""
    calculation = ReferenceCalculation(ReferenceRequest(model=model, payoffs=[payoff]))
    (found,) = calculation.run(calculation.usual_work + 5e3 * paths).prices
    return Approximation(found.price, found.error_estimate)


def _request(seed, most_paths, family=None):
    rng, trade = np.random.default_rng(seed), market_trade(seed, family)
    request = trade | _sampling(rng, seed, most_paths)
    fewest_steps = _fewest_steps(request, trade["payoff"]["maturity"])
    return rng, request, fewest_steps, _reference(**trade, paths=most_paths)


def _on_coupled_levels(request):
    """As a price or a book with no reference of any kind, though a European always has one."""
    calculation, state = calculation_for(request), State()
    calculation.solver.complete = lambda *_: {}
    every_price = tuple(range(len(request.located_payoffs())))
    plan = calculation.plan(NO_PDE).model_copy(update={"unreferenced": every_price})
    calculation.merge(plan, state, 0, (calculation.run(plan, n)[0] for n in range(plan.end)))
    return calculation.report(plan, state).result


def bound_trial(seed, most_paths, withheld):
    rng, request, fewest_steps, truth = _request(seed, most_paths)
    request |= {
        "steps": max(fewest_steps, int(log_uniform(rng, 8, 300))),
        "variance_reduction": rng.random() < 0.85,
    }
    result = _on_coupled_levels(PriceRequest(**request)) if withheld else price(**request)
    assert (result.reference is None) == withheld
    is_qe = request["scheme"] is Scheme.QUADRATIC_EXPONENTIAL
    return Trial(is_qe, abs(result.price - truth.value), result.error_bound, truth.error)


def limit_trial(seed, most_paths):
    """Four levels, without the reference."""
    _, request, fewest_steps, truth = _request(seed, most_paths, FAMILIES[1 + seed % 3])
    result = study(NO_PDE, **request, steps=[fewest_steps * 2**level for level in range(4)])
    is_qe, limit = request["scheme"] is Scheme.QUADRATIC_EXPONENTIAL, result.extrapolated_price
    if limit is None:
        assert result.reference is not None or "limit_unresolved" in {each.code for each in result.warnings}
        return Trial(is_qe, 0.0, None, 0.0)
    return Trial(is_qe, abs(limit.price - truth.value), 2 * limit.uncertainty, truth.error)


def family_trials(family, seed, most_paths, is_stepped=False):
    """One desk trade or book of `COVERED_FAMILIES`, as a trial for each way of giving it references."""
    if family == "book":
        return _book_trials(seed, most_paths, is_stepped)
    if family == "several_assets":
        return {WITHHELD: _basket_trial(seed, most_paths, is_stepped)}
    trade = desk_trade(seed, family, is_stepped)
    request = _sized(PriceRequest, trade, seed, most_paths)
    truth = _truth(trade["model"], trade["payoff"], request)
    result = calculation_for(request).run_here()
    withheld = result if result.reference is None else _on_coupled_levels(request)
    return {GIVEN: _trial(request, result, truth), WITHHELD: _trial(request, withheld, truth)}


def _basket_trial(seed, most_paths, is_stepped):
    trade = desk_basket(seed, is_stepped)
    request = _sized(PriceRequest, trade, seed, most_paths)
    truth = _finer_and_longer(trade["model"], trade["payoff"], request, _FEWEST_STEPS_FOR_A_BASKETS_TRUTH)
    return _trial(request, calculation_for(request).run_here(), truth)


def _book_trials(seed, most_paths, is_stepped):
    book = desk_book(seed, is_stepped)
    request = _sized(PortfolioRequest, book, seed, most_paths)
    value = error = 0.0
    for position in book["positions"]:
        of_one = _truth(book["model"], position["payoff"], request)
        value += position["quantity"] * of_one.value
        error += abs(position["quantity"]) * of_one.error
    results = {
        GIVEN: calculation_for(request).run_here(),
        WITHOUT_PDES: calculation_for(request).run_here(NO_PDE),
        WITHHELD: _on_coupled_levels(request),
    }
    truth = Approximation(value, error)
    return {references: _trial(request, result.total, truth) for references, result in results.items()}


def _sized(request_type, trade, seed, most_paths):
    """With a scheme, paths and steps. Some have the default steps, written in so that no limit cuts them."""
    rng = np.random.default_rng([10, seed, int(1e9 * _models_in(trade)[0]["v0"])])  # unlike in each family
    fields = trade | _sampling(rng, seed, most_paths) | {"variance_reduction": rng.random() < 0.85}
    request = request_type(**fields)
    if rng.random() < _SHARE_ON_DEFAULT_STEPS:
        steps = calculation_for(request).plan(JobLimits()).steps
    else:
        steps = int(log_uniform(rng, 8, 300))
    horizon = max(payoff.maturity for _, payoff in request.located_payoffs())
    return request.model_copy(update={"steps": max(steps, _fewest_steps(fields, horizon))})


def _trial(request, estimate, truth):
    is_qe = request.scheme is Scheme.QUADRATIC_EXPONENTIAL
    return Trial(is_qe, abs(estimate.price - truth.value), estimate.error_bound, truth.error)


def _truth(model, payoff, request):
    """Never from an `error_bound`, which is on trial."""
    instrument = trade(model, payoff).instrument
    if instrument.has_fourier_claim or instrument.has_forward_claim or instrument.has_pde_claim:
        return _reference(model, payoff, request.paths)
    return _finer_and_longer(model, payoff, request)


def _finer_and_longer(model, payoff, request, fewest_steps=0):
    """A QE price on other random numbers, with its 95% interval as its error. Its bias excuses no miss."""
    calculation = calculation_for(PriceRequest(model=model, payoff=payoff, seed=request.seed + 10**9))
    grid_steps = calculation.workloads.at(request.steps).experiment.first.grid.steps
    default_steps = calculation.plan(JobLimits()).steps
    workload = calculation.workloads.at(max(_TIMES_FINER * grid_steps, 2 * default_steps, fewest_steps))
    paths = _TIMES_LONGER * request.paths
    coefficients = workload.coefficients(workload.stage(paths))
    moments = workload.run(Span(0, paths), coefficients)
    (name,) = workload.experiment.valuations
    mean, standard_error = Statistics(workload.experiment, moments).estimate(name)
    return Approximation(mean, INTERVAL * standard_error)


class Coverage(NamedTuple):
    share: float  # that is covered
    size: float  # the median of the claim over the miss


def coverage(trials):
    answered = [trial for trial in trials if trial.claim is not None]
    ratios = [trial.claim / trial.miss for trial in answered if trial.miss]
    return Coverage(np.mean([trial.is_covered for trial in answered]), np.median(ratios))
