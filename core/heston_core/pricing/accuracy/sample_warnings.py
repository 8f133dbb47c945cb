"""Warnings about a simulation: where its bias is large, or its standard error is not to be trusted."""

import math
from collections.abc import Iterator
from itertools import chain

from heston_core.contract.choices import Greek
from heston_core.contract.results import ResultWarning
from heston_core.pricing.accuracy.book_estimates import BookEstimates
from heston_core.pricing.accuracy.estimates import BoundedEstimate, rare_outcome
from heston_core.pricing.estimators.general import AnyEstimator
from heston_core.pricing.model.moments import variance_dispersion
from heston_core.pricing.montecarlo.shared_paths import Name
from heston_core.pricing.montecarlo.statistics import Statistics
from heston_core.pricing.montecarlo.steepness import RESOLVED_CHANGE, largest_leverage_change
from heston_core.pricing.montecarlo.valuation import Valuation
from heston_core.pricing.payoffs.script.instrument import Script
from heston_core.pricing.risk.book import HalvedBump, Holding
from heston_core.pricing.risk.greeks import Measure

# Halving a bump must move a Greek by both of these to be worth a warning.
_BUMP_STANDARD_ERRORS = 4
_BUMP_SHARE = 0.02
_PATHS_TO_A_DISPERSION = 200
_FEWEST_PATHS_WARNED_OF = 1000


def scheme_warnings(*valuations: Valuation) -> list[ResultWarning]:
    """Of several assets, the first of each code is given, and those with a low Feller index come first."""
    by_asset = [each for valuation in valuations for each in valuation.by_asset]
    by_asset.sort(key=lambda each: each.dynamics.feller_index_or_infinity)
    warnings: dict[str, ResultWarning] = {}
    for warning in chain.from_iterable(map(_scheme_warnings, by_asset)):
        warnings.setdefault(warning.code, warning)
    return list(warnings.values())


def _scheme_warnings(valuation: Valuation) -> Iterator[ResultWarning]:
    scheme, dynamics, grid = valuation.scheme, valuation.dynamics, valuation.grid
    feller_index = dynamics.feller_index
    if scheme.explicit_drift and feller_index is not None and feller_index <= 1:
        expect = f"weak order {feller_index:.2f} instead of 1" if scheme.has_feller_order else "more bias"
        yield ResultWarning(
            code="low_feller_index",
            message=f"The Feller index is {feller_index:.3g}, at most 1, so the variance keeps returning to "
            f"zero. Expect {expect}. quadratic_exponential usually has far less bias here.",
        )
    longest_step = grid.longest_step
    if longest_step * dynamics.kappa >= 1 - 1e-12:
        harm = (
            "the Euler variance overshoots its mean" if scheme.explicit_drift else "mean reversion is missed"
        )
        too_few_steps = math.floor(dynamics.kappa * grid.dates[-1] + 1e-9)
        yield ResultWarning(
            code="coarse_step",
            message=f"A step of {longest_step:.3g} years is 1/kappa or longer, so {harm} and the bias can "
            f"be large. Use more than {too_few_steps} steps.",
        )
    excess = largest_leverage_change(valuation) / RESOLVED_CHANGE
    if excess > 1:
        yield ResultWarning(
            code="steep_leverage",
            message="The leverage is so steep that paths step over its bends, and the bias can be large. "
            "Where there is no reference, error_bound may then be too small. Smooth the table, or take "
            f"{math.ceil(excess**2)} times as many steps.",
        )


def position_warnings(estimates: BookEstimates, holding: Holding) -> Iterator[ResultWarning]:
    """Those on one position's price and Greeks."""
    book = estimates.book
    yield from noise_warnings(estimates.statistics, holding.price, book.estimator(holding.instrument))
    greeks = holding.greeks(book.sensitivities)
    for sensitivity, greek in greeks.items():
        yield from _bump_warnings(estimates, greek)
        yield from _script_time_warnings(holding, sensitivity.greek)
    yield from bias_warnings("the price", estimates.of(holding.price))
    for sensitivity, greek in greeks.items():
        yield from bias_warnings(str(sensitivity), estimates.of(greek))


def noise_warnings(statistics: Statistics, name: Name, estimator: AnyEstimator) -> Iterator[ResultWarning]:
    """`name` is that of the estimator's valuation."""
    yield from _near_barrier_warnings(statistics.experiment.valuations[name])
    yield from _tail_warnings(estimator, statistics.paths)
    rare = rare_outcome(statistics, name, estimator)
    if rare:
        outcome = "end in the money" if rare.is_in_the_money else "end out of the money"
        cure = "Use more paths, or the reference price where there is one."
        if isinstance(estimator.instrument, Script):
            outcome = "leave the simple payment that the rest make"
            cure = "Check the script's levels against the spot, or use more paths."
        yield ResultWarning(
            code="few_paths_in_the_money" if rare.is_in_the_money else "few_paths_out_of_the_money",
            message=f"Only about {rare.paths:.0f} of {statistics.paths} paths {outcome}, so the "
            f"standard error means little. {cure}",
        )


def bias_warnings(what: str, estimate: BoundedEstimate) -> Iterator[ResultWarning]:
    if estimate.hidden_bias:
        yield ResultWarning(
            code="bias_outweighs_noise",
            message=f"Checks beside the job show a bias of up to about {estimate.hidden_bias:.2g} in {what}, "
            "more than its noise. The standard error does not show it, and more paths will not help. "
            "Use more steps.",
        )


def _near_barrier_warnings(valuation: Valuation) -> Iterator[ResultWarning]:
    if valuation.shortfall_of_steps > 1:
        yield ResultWarning(
            code="barrier_too_near",
            message="All assets must cross this barrier together, and it is so near that one step takes each "
            "of them there. Its chance is then too high, and error_bound may be too small. Take "
            f"{math.ceil(valuation.shortfall_of_steps):.3g} times as many steps, or give it dates.",
        )


def _bump_warnings(estimates: BookEstimates, greek: Measure) -> Iterator[ResultWarning]:
    sampled = estimates.of(greek).sampled
    halving = estimates.statistics.estimate(HalvedBump(greek))
    change = abs(halving.mean)
    noise = _BUMP_STANDARD_ERRORS * halving.standard_error + sampled.rounding
    if change > max(noise, _BUMP_SHARE * abs(sampled.value)):
        yield ResultWarning(
            code="greek_bump_error",
            message=f"The price bends sharply here: halving the bump moves {greek.sensitivity} by "
            f"{change:.2g}. It may be off by a part of that, which its standard error does not show.",
        )


def _script_time_warnings(holding: Holding, greek: Greek) -> Iterator[ResultWarning]:
    script = holding.instrument
    if greek is Greek.D_PRICE_D_MATURITY and isinstance(script, Script) and script.program.reads_time:
        yield ResultWarning(
            code="script_time_held_fixed",
            message="d_price_d_maturity moves the dates, but not the `time` that the script reads on each. "
            "So the terms stay the same, as they do when a day passes.",
        )


def _tail_warnings(estimator: AnyEstimator, paths: int) -> Iterator[ResultWarning]:
    horizon = estimator.instrument.dates[-1]
    tails = estimator.tails
    time_to_move = tails.time or horizon
    log_second_moment = 0.0
    if tails.is_unbounded:
        log_second_moment = estimator.instrument.log_moment(2 * tails.power, time_to_move)
    if math.isinf(log_second_moment):
        what = "the price" if tails.power == 1 else f"the price to the power {tails.power:g}"
        message = (
            f"In this model {what} has infinite variance by the last date, and this payoff grows with it. "
            "The standard error is then too small and the estimate usually too low."
        )
        if not estimator.reduces_variance:
            message += " For a European or arithmetic call, set variance_reduction."
        yield ResultWarning(code="infinite_variance", message=message)
        return
    # Cochran's rule asks for 25 times the squared skewness. A lognormal's is about its second moment cubed.
    for_the_price = 25 * math.exp(min(3 * log_second_moment, 40))
    for_the_variance = _PATHS_TO_A_DISPERSION * variance_dispersion(
        estimator.instrument.twin_dynamics, horizon
    )
    needed = max(for_the_price, for_the_variance)
    if needed > max(paths, _FEWEST_PATHS_WARNED_OF) and not tails.is_certain:
        yield ResultWarning(
            code="heavy_tail",
            message="In this model a few rare paths carry much of the price. Below about "
            f"{needed:.1g} paths the standard error is too small more often than not.",
        )
