"""Grids in the state, the variance and time, whose ranges and foci follow the model and the payoff.

The densities and widths below gave the least work for an error of 1e-4 over 120 barriers and Asians, on
Feller indices from 0.04 and maturities from a day to 15 years. The optimum is flat. Those of notes were found
on 24 of them. A note is mostly a bond, so a coarser mesh gives its price to the same relative error.
"""

import math
from typing import NamedTuple

import numpy as np

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.model.moments import expected_total_variance, peak_width
from heston_core.pricing.pde.axis import Axis, Focus
from heston_core.pricing.pde.problem import PdeClaim, PdeProblem
from heston_core.pricing.pde.time_axis import TimeAxis, bend_dates, watched_turns
from heston_core.pricing.simd.compiler import Doubles

# At a fineness of 1: cells for each unit of an axis's stretch.
_STATE_CELLS = 1.15
_VARIANCE_CELLS = 1.5
_NOTE_VARIANCE_CELLS = 1.1

# Widths of foci, as shares of the price's deviation and of the mean variance, and their weights.
_STRIKE_WIDTH = 0.2
_BARRIER_WIDTH = 0.05  # narrow, because the solution is singular where a barrier meets zero variance
_VARIANCE_WIDTH = 0.2
_START_WEIGHT = 0.4
_STRIKE_WEIGHT = 0.6
_BARRIER_WEIGHT = 0.75
_LEVERAGE_WEIGHT = 1.5
_EARLY_WIDTH = 0.25  # of the deviation up to an early date
_FIRST_CALL_WEIGHT = 0.6  # the jump there shapes today's gamma
_NOTE_LEVEL_WEIGHT = 0.3

# Refinement cannot see what the ranges leave out, so they are generous.
_DEVIATIONS = 5.0
WIDEST = 12.0  # in log-price: a martingale gets this far with a chance under 1e-5, and then rarely returns
_LARGEST_EXPONENT = 6.0  # of a variance that grows: beyond it, the option's value has levelled off
_LEAST_VARIANCE = 1e-12
_LEAST_DEVIATION = 1e-4  # as a share of the state's range on each side
_LEAST_SHARE_BY_THEN = 1e-4  # of a scale at maturity, for the same on an earlier date
_ON_BARRIER = 1e-13  # relative: a node this near a barrier was meant to lie on it


class Nodes(NamedTuple):
    states: Doubles
    variances: Doubles
    times: Doubles  # from maturity back to now


class Mesh:
    """The shape of a claim's grids, which gives their nodes at any fineness.

    Bumped claims share the mesh of the first, so that a difference of prices is smooth in the bump.
    """

    def __init__(self, claim: PdeClaim) -> None:
        problem = claim.first_problem
        self.start = claim.start
        self.v0 = problem.dynamics.v0
        self.has_drops = bool(problem.market.dividends_by(problem.maturity) or watched_turns(problem))
        self._barrier_levels = [barrier.level for barrier in problem.barriers]
        self._surfaces = [2 if each.has_memory else 1 for _, each in claim.terms]

        self._log_states = _log_state_axis(problem, claim.start)
        self._variances = _variance_axis(problem)
        self._times = [TimeAxis(_sets_the_times(claim, term)) for term in range(len(claim.terms))]

    def work(self, fineness: int) -> int:
        """Counts nodes times steps, over all the terms of one claim."""
        steps = sum(count * axis.steps for count, axis in zip(self._surfaces, self._times, strict=True))
        return self._log_states.cells * self._variances.cells * steps * fineness**3

    def nodes(self, claim: PdeClaim, fineness: int, term: int = 0) -> Nodes:
        """Gives the nodes for a term of the mesh's own claim or a bumped one, whose dates may have moved."""
        states = np.exp(self._log_states.nodes(fineness))
        variances = self._variances.nodes(fineness)
        # The nodes on zero variance and on the barriers must be there exactly, not to rounding.
        variances[0] = 0.0
        for level in self._barrier_levels:
            states[np.abs(states / level - 1) < _ON_BARRIER] = level
        return Nodes(states, variances, self._times[term].nodes(_sets_the_times(claim, term), fineness))


def _sets_the_times(claim: PdeClaim, term: int) -> PdeProblem:
    """Terms share their steps, so that their errors cancel. But a note is spared its barrier's many dates."""
    _, problem = claim.terms[term]
    return problem if problem.autocall else claim.first_problem


def mean_variance(problem: PdeProblem) -> float:
    """Gives the expected variance, averaged up to maturity and kept above 0."""
    total = expected_total_variance(problem.dynamics, problem.maturity)
    return max(total / problem.maturity, _LEAST_VARIANCE)


def _variance_axis(problem: PdeProblem) -> Axis:
    usual = mean_variance(problem)
    if problem.autocall and problem.decision_times:
        # Up to a near date, the variance can be far below its later mean.
        early = mean_variance(problem._replace(maturity=problem.decision_times[0]))
        usual = min(max(early, _LEAST_SHARE_BY_THEN * usual), usual)
    at_zero = Focus(0.0, _VARIANCE_WIDTH * usual)
    highest = _highest_variance(problem.dynamics, problem.reversion, problem.maturity)
    cells_per_unit = _NOTE_VARIANCE_CELLS if problem.autocall else _VARIANCE_CELLS
    return Axis(0.0, highest, anchors=[0.0], foci=[at_zero], cells_per_unit=cells_per_unit)


def _highest_variance(dynamics: Dynamics, reversion: float, maturity: float) -> float:
    """Gives a variance that hardly any path reaches.

    The root of the variance is about normal, with a deviation of sigma sqrt(memory) / 2. The memory is the
    integral of exp(-reversion t) up to maturity.
    """
    v0, kappa, theta, sigma, _ = dynamics
    exponent = min(-reversion * maturity, _LARGEST_EXPONENT)
    memory = maturity * (math.expm1(exponent) / exponent if exponent else 1.0)
    mean_at_maturity = v0 * math.exp(exponent) + kappa * theta * memory
    mean = max(v0, mean_at_maturity, _LEAST_VARIANCE)
    return 2 * mean + (math.sqrt(mean) + _DEVIATIONS * sigma * math.sqrt(memory) / 2) ** 2


def _log_state_axis(problem: PdeProblem, start: float) -> Axis:
    """Crowds the nodes at the start and the levels, and anchors them on the barriers and the strike."""
    centre = math.log(start)
    reach = log_state_reach(problem)
    deviation = _log_state_deviation(problem, reach)

    def is_in_reach(log_level: float) -> bool:
        return abs(log_level - centre) < reach

    kinks = [barrier.level for barrier in problem.barriers] + ([problem.strike] if problem.strike else [])
    anchors = list(filter(is_in_reach, map(math.log, kinks))) or [centre]
    at_levels = _note_foci(problem, deviation) if problem.autocall else _option_foci(problem, deviation)
    foci = [focus for focus in at_levels if is_in_reach(focus.centre)]
    start_width = _STRIKE_WIDTH * deviation
    if problem.autocall and problem.decision_times:
        # A level near the spot, on a date that is near too, would else slip between the coarse meshes' nodes.
        start_width = min(start_width, _width_by(problem.decision_times[0], problem, deviation))
    foci.append(Focus(centre, start_width, _START_WEIGHT))
    if problem.market.leverage:
        # A leverage bends about the start, and most sharply in its first slice.
        first_width = first_peak_width(problem.dynamics, problem.market, problem.maturity)
        foci.append(Focus(centre, min(max(first_width, _LEAST_DEVIATION * reach), 1.0), _LEVERAGE_WEIGHT))
    # Fixed drops can take a price to next to nothing.
    downwards = reach + WIDEST if problem.market.fixed_drops_by(problem.maturity) else reach
    return Axis(centre - downwards, centre + reach, anchors, foci, _STATE_CELLS)


def _option_foci(problem: PdeProblem, deviation: float) -> list[Focus]:
    width = _BARRIER_WIDTH * deviation
    foci = [Focus(math.log(barrier.level), width, _BARRIER_WEIGHT) for barrier in problem.barriers]
    if problem.strike:
        foci.append(Focus(math.log(problem.strike), _STRIKE_WIDTH * deviation, _STRIKE_WEIGHT))
    return foci


def _note_foci(problem: PdeProblem, deviation: float) -> list[Focus]:
    """At the barrier, the first call and the lowest observed level. Levels that step down lie between."""
    calls = [each for each in problem.observations if 0 < each.call_level < math.inf]
    observed = [level for each in problem.observations for level in (each.call_level, each.coupon_level)]
    lowest = min((level for level in observed if 0 < level < math.inf), default=None)
    levels = [*(barrier.level for barrier in problem.barriers), lowest, None if calls else problem.strike]
    foci = [
        Focus(math.log(level), _STRIKE_WIDTH * deviation, _NOTE_LEVEL_WEIGHT) for level in levels if level
    ]
    if calls:
        width = _width_by(calls[0].time, problem, deviation)
        foci.append(Focus(math.log(calls[0].call_level), width, _FIRST_CALL_WEIGHT))
    return foci


def _width_by(time: float, problem: PdeProblem, deviation: float) -> float:
    """Of a focus that resolves a jump on an early date. `deviation` is that at maturity."""
    by_then = peak_width(problem.dynamics.scaled(problem.market.usual_leverage), time)
    return _EARLY_WIDTH * min(max(by_then, _LEAST_SHARE_BY_THEN * deviation), deviation)


def log_state_reach(problem: PdeProblem) -> float:
    """Gives how far the axis runs on each side of the start: as far as noise, growth and drops can go."""
    market, maturity = problem.market, problem.maturity
    turning_points = np.concatenate([bend_dates(problem), market.ex_dates_by(maturity), [maturity]])
    growth = float(np.abs(market.log_growths(turning_points)).max())
    drops = -math.log(market.net_spot(maturity) / market.spot)
    return noise_reach(problem.dynamics, market, maturity, problem.reversion) + (growth + drops)


def noise_reach(dynamics: Dynamics, market: MarketCurves, maturity: float, reversion: float) -> float:
    """Gives how far from its forward the noise can take a log-price."""
    leverage = market.leverage.highest_by(maturity) if market.leverage else 1.0
    variance = _highest_variance(dynamics, reversion, maturity)
    return min(leverage * _DEVIATIONS * math.sqrt(variance * maturity / 2), WIDEST)


def first_peak_width(dynamics: Dynamics, market: MarketCurves, maturity: float) -> float:
    """Gives the `peak_width` at the end of a leverage's first slice, or at an earlier maturity."""
    first_date = min([maturity, *market.slice_changes_by(maturity)])
    leverage = market.leverage.profiles[0].at_the_money if market.leverage else 1.0
    return peak_width(dynamics.scaled(leverage), first_date)


def _log_state_deviation(problem: PdeProblem, reach: float) -> float:
    """Gives the scale on which the solution bends, which sets the widths of the foci."""
    width = peak_width(problem.dynamics.scaled(problem.market.usual_leverage), problem.maturity)
    deviation = max(min(width, 1.0), _LEAST_DEVIATION * reach)
    if problem.pivots:
        # Near X = 1, an average's state has only 1 - pivot of the price's volatility.
        times, pivots = np.array(problem.pivots)
        deviation *= math.sqrt(np.diff(times, prepend=0.0) @ (1 - pivots) ** 2 / problem.maturity)
    return deviation
