"""Coupled levels show how large a bias may be, where no reference does.

They value the same trades under QE on a fine grid, on a finer one with its steps halved, and on a middle and
a coarse one with 2 and 4 of its steps joined. All share their noise, so their differences are sharp on few
paths. If the priced grid and scheme are not the fine level itself, they run as one more level: an Euler
scheme's bias can fall too slowly for levels of its own to show it. With P a level's price:

    bias <= |P(priced) - P(fine)|
            + max(2 |P(finer) - P(fine)|, |P(fine) - P(middle)|, |P(middle) - P(coarse)| / 2)

At first order, each term of the max is the fine level's bias. But QE's bias is not monotone in the step: on
a hump of it, the coarser levels agree while all are wrong, and only the finer one tells. For the same reason
the differences only bound the bias, and are never extrapolated.

On several assets the bias can fall at an order p far below 1: see `slow_order`. The max then has one more
term, from the two levels that are furthest apart, as their gap has the least noise beside what it shows:

    |P(finer) - P(coarse)| / (4^p - (1/2)^p)
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from heston_core.checkpoint import checkpoint
from heston_core.contract.choices import Scheme
from heston_core.pricing.montecarlo.experiment import Coefficients, Experiment, Slice, Weights
from heston_core.pricing.montecarlo.shared_paths import Name
from heston_core.pricing.montecarlo.statistics import Statistics
from heston_core.pricing.montecarlo.steepness import RESOLVED_CHANGE, largest_leverage_change
from heston_core.pricing.montecarlo.valuation import Kept, Valuation
from heston_core.pricing.schemes import SCHEMES
from heston_core.pricing.schemes.base import Discretization

_QE = SCHEMES[Scheme.QUADRATIC_EXPONENTIAL]
_STREAM = 1  # the priced paths have stream 0
_FEWEST_FINE_STEPS = 32
# Refined levels get fewer paths, and must keep some.
_MOST_REFINEMENT = 64
_PATHS_TO_A_REFINEMENT = 1024
# A fine level this far past the priced grid has looked beyond a hump, and a finer one would only add noise.
_AMPLE_REFINEMENT = 4
_ORDER_BEYOND_FELLER = 0.25
_FASTEST_SLOW_ORDER = 0.5


class LevelBias(NamedTuple):
    """The most that the levels show a bias to be, and the noise of that."""

    size: float
    standard_error: float

    def scaled(self, factor: float) -> "LevelBias":
        return LevelBias(factor * self.size, factor * self.standard_error)


class _Level(NamedTuple):
    name: str
    scheme: Discretization
    step: float  # its length, in fine steps


_FINER = _Level("finer", _QE, step=0.5)
_FINE = _Level("fine", _QE, step=1)
_MIDDLE = _Level("middle", _QE, step=2)
_COARSE = _Level("coarse", _QE, step=4)


class _OnLevel(NamedTuple):
    """The name of a priced valuation, as it is run on one level."""

    level: str
    name: Name


@dataclass(frozen=True)
class _Difference:
    """The name of a priced number on one level, less the same on the level that it is compared with."""

    level: str
    name: Name


@dataclass(frozen=True)
class _WidestDifference:
    """The name of a priced number on the finest level, less the same on the coarsest."""

    name: Name


def slow_order(valuation: Valuation) -> float | None:
    """The order that its bias may fall to under QE, if it steps several assets.

    That of their correlation was measured at about the lowest Feller index plus a quarter. That of a
    continuous barrier is a half, where two assets are nearly one.
    """
    if len(valuation.by_asset) == 1:
        return None
    return min(valuation.dynamics.feller_index_or_infinity + _ORDER_BEYOND_FELLER, _FASTEST_SLOW_ORDER)


class CoupledLevels:
    def __init__(self, priced: Experiment, names: Sequence[Name], paths: int) -> None:
        """`names` are of the numbers whose bias is wanted in `priced`, which is to have `paths`."""
        shortfall = max(each.shortfall_of_steps for each in priced.valuations.values())
        refinement = _refinement(priced.one_per_path_set, shortfall, paths)
        self._qe_levels = _qe_levels(refinement)
        self._priced_level = _priced_level(priced.first.scheme, refinement)
        self._levels = [*self._qe_levels, self._priced_level] if self._priced_level else self._qe_levels
        self._names = set(names)
        needed = {valuation for name in names for valuation in priced.weights_of(name)}
        self._needed = [name for name in priced.valuations if name in needed]

        finest = self._qe_levels[0]
        originals = [priced.valuations[name] for name in self._needed]
        valuations: dict[Name, Valuation] = {}
        for level in self._levels:
            checkpoint()
            on_level = _on_level(originals, level, finest, refinement)
            for name, valuation in zip(self._needed, on_level, strict=True):
                valuations[_OnLevel(level.name, name)] = valuation

        pairs = list(pairwise(self._qe_levels))
        if self._priced_level:
            pairs.append((self._priced_level, _FINE))
        differences: dict[Name, Weights] = {
            _Difference(level.name, name): _difference(priced.weights_of(name), level, following)
            for name in names
            for level, following in pairs
        }
        self._slow_orders = _slow_orders(priced, names)
        for name in self._slow_orders:
            differences[_WidestDifference(name)] = _difference(priced.weights_of(name), finest, _COARSE)
        self.experiment = Experiment(valuations, differences, priced.seed, _STREAM)

    def coefficients_from(self, priced: Coefficients) -> Coefficients:
        """Controls are unbiased with any coefficients, so the priced ones spare the levels a pilot."""
        return {
            _OnLevel(level.name, name): priced[name]
            for level in self._levels
            for name in self._needed
            if name in priced
        }

    def slice_from(self, priced: Slice) -> Slice:
        if priced is None:
            return None
        return frozenset(_OnLevel(level.name, name) for level in self._levels for name in priced)

    def bias(self, statistics: Statistics, name: Name) -> LevelBias | None:
        """`statistics` are those of this experiment. None if that number's bias was not asked for."""
        if name not in self._names:
            return None

        def gap_from(level: _Level) -> LevelBias:
            difference = statistics.estimate(_Difference(level.name, name))
            return LevelBias(abs(difference.mean), difference.standard_error)

        # At first order, a level's gap to the next coarser is its own bias, which is as its step.
        of_fine = max(gap_from(level).scaled(1 / level.step) for level in self._qe_levels[:-1])
        if name in self._slow_orders:
            if_slow = self._bias_if_slow(statistics, name)
            of_fine = LevelBias(
                max(of_fine.size, if_slow.size), max(of_fine.standard_error, if_slow.standard_error)
            )
        if self._priced_level is None:
            return of_fine
        to_fine = gap_from(self._priced_level)
        return LevelBias(
            to_fine.size + of_fine.size, math.hypot(to_fine.standard_error, of_fine.standard_error)
        )

    def _bias_if_slow(self, statistics: Statistics, name: Name) -> LevelBias:
        order = self._slow_orders[name]
        difference = statistics.estimate(_WidestDifference(name))
        gap = LevelBias(abs(difference.mean), difference.standard_error)
        return gap.scaled(1 / (_COARSE.step**order - self._qe_levels[0].step ** order))


def _slow_orders(priced: Experiment, names: Sequence[Name]) -> dict[Name, float]:
    """Of the numbers that have one."""
    by_path_set = {each.path_set_key: slow_order(each) for each in priced.one_per_path_set}
    if not any(by_path_set.values()):
        return {}
    orders = {}
    for name in names:
        checkpoint()
        of_terms = [by_path_set[priced.valuations[term].path_set_key] for term in priced.weights_of(name)]
        if any(of_terms):
            orders[name] = min(filter(None, of_terms))
    return orders


def _qe_levels(refinement: int) -> list[_Level]:
    """From the shortest step to the longest."""
    if refinement >= _AMPLE_REFINEMENT:
        return [_FINE, _MIDDLE, _COARSE]
    return [_FINER, _FINE, _MIDDLE, _COARSE]


def _priced_level(scheme: Discretization, refinement: int) -> _Level | None:
    """None where that would be the fine level over again."""
    if scheme is _QE and refinement == 1:
        return None
    return _Level("priced", scheme, step=refinement)


def _on_level(
    valuations: Sequence[Valuation], level: _Level, finest: _Level, refinement: int
) -> list[Valuation]:
    """Each level joins steps of the finest, and so has its noise."""
    split = round(refinement / finest.step)
    joined = round(level.step / finest.step)
    # Valuations that shared a grid must share the new one, or they would no longer share their paths.
    grids = {id(each.grid): each.grid for each in valuations}
    new_grids = {key: grid.refined(split).coarsened(joined) for key, grid in grids.items()}
    return [
        each._replace(grid=new_grids[id(each.grid)], scheme=level.scheme, kept=Kept.NOTHING)
        for each in valuations
    ]


def _difference(weights: Weights, level: _Level, following: _Level) -> Weights:
    difference: dict[Name, float] = {}
    for name, weight in weights.items():
        difference[_OnLevel(level.name, name)] = weight
        difference[_OnLevel(following.name, name)] = -weight
    return difference


def _refinement(valuations: Sequence[Valuation], shortfall_of_steps: float, paths: int) -> int:
    """Fine steps to a priced step: 1, unless the priced grid is too coarse to join or follow the model."""
    most = min(max(paths / _PATHS_TO_A_REFINEMENT, _COARSE.step), _MOST_REFINEMENT)
    first = valuations[0]
    kappa = max(each.dynamics.kappa for each in first.by_asset)
    # Greeks' bumps hardly change a leverage's steepness, so one path set of each will do.
    by_leverage = {
        each.market.leverage: each for whole in valuations for each in whole.by_asset if each.market
    }
    leverage_change = max(map(largest_leverage_change, by_leverage.values()), default=0.0)
    factor = 1
    while True:
        fine_grid = first.grid.refined(factor)
        coarse = _on_level(valuations, _COARSE, _FINE, factor)
        # Steps are not joined across a date, so close dates can keep the coarse grid nearly as fine.
        can_join = (
            fine_grid.steps >= _FEWEST_FINE_STEPS and coarse[0].grid.mean_step >= 3 * fine_grid.mean_step
        )
        # Over steps longer than 1 / kappa the bias levels off, and differences would hide it.
        follows_the_model = kappa * fine_grid.mean_step <= 1
        follows_the_leverage = leverage_change / math.sqrt(factor) <= RESOLVED_CHANGE
        follows_the_barriers = factor >= shortfall_of_steps
        is_fine_enough = can_join and follows_the_model and follows_the_leverage and follows_the_barriers
        is_settled = is_fine_enough or 2 * factor > most
        if is_settled and not any(each.obstacle for each in coarse):
            return factor
        factor *= 2
