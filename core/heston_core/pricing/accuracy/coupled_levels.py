"""Coupled levels show how large a bias may be, where no reference does.

They value the same trades on a fine, a middle and a coarse grid under QE, with 1, 2 and 4 steps joined into
one. All share their noise, so their differences are sharp on few paths. If the priced grid and scheme are not
the fine level itself, they run as one more level: an Euler scheme's bias can fall too slowly for coarser
levels of its own to show it. With P a level's price:

    bias <= |P(priced) - P(fine)| + max(|P(fine) - P(middle)|, |P(middle) - P(coarse)| / 2)

At first order, both terms of the max are the fine level's bias, but one can be small by accident. QE's bias
changes sign as steps are added, so the differences only bound it, and are never extrapolated.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from heston_core.contract.choices import Scheme
from heston_core.pricing.montecarlo.experiment import Coefficients, Experiment, Slice, Weights
from heston_core.pricing.montecarlo.shared_paths import Name
from heston_core.pricing.montecarlo.statistics import Statistics
from heston_core.pricing.montecarlo.valuation import Valuation
from heston_core.pricing.schemes import SCHEMES
from heston_core.pricing.schemes.base import Discretization

_QE = SCHEMES[Scheme.QUADRATIC_EXPONENTIAL]
_STEPS_JOINED = {"fine": 1, "middle": 2, "coarse": 4}
_STREAM = 1  # the priced paths have stream 0
_FEWEST_FINE_STEPS = 32
# Refined levels get fewer paths, and must keep some.
_MOST_REFINEMENT = 64
_PATHS_TO_A_REFINEMENT = 1024


class LevelBias(NamedTuple):
    """The most that the levels show a bias to be, and the noise of that."""

    size: float
    standard_error: float


class _Level(NamedTuple):
    name: str
    scheme: Discretization
    steps_joined: int  # of the fine grid


class _OnLevel(NamedTuple):
    """The name of a priced valuation, as it is run on one level."""

    level: str
    name: Name


@dataclass(frozen=True)
class _Difference:
    """The name of a priced number on one level, less the same on the next."""

    level: str
    name: Name


class CoupledLevels:
    def __init__(self, priced: Experiment, names: Sequence[Name], paths: int) -> None:
        """`names` are of the numbers whose bias is wanted in `priced`, which is to have `paths`."""
        refinement = _refinement(priced.one_per_path_set, paths)
        self._levels = _levels(priced.first.scheme, refinement)
        self._names = set(names)
        needed = {valuation for name in names for valuation in priced.weights_of(name)}
        self._needed = [name for name in priced.valuations if name in needed]

        valuations: dict[Name, Valuation] = {}
        for level in self._levels:
            on_level = _on_level([priced.valuations[name] for name in self._needed], level, refinement)
            for name, valuation in zip(self._needed, on_level, strict=True):
                valuations[_OnLevel(level.name, name)] = valuation
        differences: dict[Name, Weights] = {
            _Difference(level.name, name): _difference(priced.weights_of(name), level, following)
            for name in names
            for level, following in pairwise(self._levels)
        }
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

        def gap_below(level: str) -> LevelBias:
            difference = statistics.estimate(_Difference(level, name))
            return LevelBias(abs(difference.mean), difference.standard_error)

        middle_gap = gap_below("middle")
        of_fine = max(gap_below("fine"), LevelBias(middle_gap.size / 2, middle_gap.standard_error / 2))
        if self._levels[0].name == "fine":
            return of_fine
        to_fine = gap_below("priced")
        return LevelBias(
            to_fine.size + of_fine.size, math.hypot(to_fine.standard_error, of_fine.standard_error)
        )


def _levels(priced_scheme: Discretization, refinement: int) -> list[_Level]:
    on_qe = [_Level(name, _QE, joined) for name, joined in _STEPS_JOINED.items()]
    if priced_scheme is _QE and refinement == 1:
        return on_qe
    return [_Level("priced", priced_scheme, steps_joined=refinement), *on_qe]


def _on_level(valuations: Sequence[Valuation], level: _Level, refinement: int) -> list[Valuation]:
    # Valuations that shared a grid must share the new one, or they would no longer share their paths.
    grids = {id(each.grid): each.grid for each in valuations}
    new_grids = {key: grid.refined(refinement).coarsened(level.steps_joined) for key, grid in grids.items()}
    return [each._replace(grid=new_grids[id(each.grid)], scheme=level.scheme) for each in valuations]


def _difference(weights: Weights, level: _Level, following: _Level) -> Weights:
    difference: dict[Name, float] = {}
    for name, weight in weights.items():
        difference[_OnLevel(level.name, name)] = weight
        difference[_OnLevel(following.name, name)] = -weight
    return difference


def _refinement(valuations: Sequence[Valuation], paths: int) -> int:
    """Fine steps to a priced step: 1, unless the priced grid is too coarse to join or follow the model."""
    coarse_level = _Level("coarse", _QE, _STEPS_JOINED["coarse"])
    most = min(max(paths / _PATHS_TO_A_REFINEMENT, coarse_level.steps_joined), _MOST_REFINEMENT)
    first = valuations[0]
    factor = 1
    while True:
        fine_grid = first.grid.refined(factor)
        coarse = _on_level(valuations, coarse_level, factor)
        # Steps are not joined across a date, so close dates can keep the coarse grid nearly as fine.
        can_join = (
            fine_grid.steps >= _FEWEST_FINE_STEPS and coarse[0].grid.mean_step >= 3 * fine_grid.mean_step
        )
        # Over steps longer than 1 / kappa the bias levels off, and differences would hide it.
        follows_the_model = first.dynamics.kappa * fine_grid.mean_step <= 1
        is_settled = (can_join and follows_the_model) or 2 * factor > most
        if is_settled and not any(each.obstacle for each in coarse):
            return factor
        factor *= 2
