"""How large the bias of a price may be, from the same trade on coarser levels that share their noise.

The rungs run QE on a top grid, and with two and four of its steps joined. If the priced leg is not the top
rung itself, it runs beside them: an Euler scheme's bias can fall too slowly for its own levels to show it.
QE's bias changes sign as steps are added, so the differences bound it and are never extrapolated.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from heston_core.contract.choices import Scheme
from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.montecarlo.experiment import Coefficients, Experiment, Slice
from heston_core.pricing.montecarlo.moments import Moments
from heston_core.pricing.montecarlo.valuation import Leg
from heston_core.pricing.schemes import SCHEMES

_QE = SCHEMES[Scheme.QUADRATIC_EXPONENTIAL]
_JOINED = (1, 2, 4)  # steps of the top grid in one step of each rung
# Of the priced experiment's work. Beside Euler steps, QE's can take half again their nominal cost.
_SHARE_OF_QE, _SHARE_OF_EULER = 0.33, 0.2
_FEWEST_PATHS = 64
_FEWEST_STEPS = 32
_MOST_REFINED, _PATHS_TO_A_REFINEMENT = 64, 1024  # a refined ladder has fewer paths, and must keep some


class Bias(NamedTuple):
    size: float
    standard_error: float


class Ladder:
    def __init__(self, priced: Experiment, quantities: Sequence[int], paths: int) -> None:
        """`quantities` are places in the moments of `priced`, which is to have `paths`."""
        self._used = sorted({leg for quantity in quantities for leg in priced.weights_of(quantity)})
        legs = [priced.legs[index] for index in self._used]
        refinement = _refinement(priced.distinct_paths, paths)
        rungs = [_regridded(legs, refinement, joined, on_qe=True) for joined in _JOINED]
        if refinement > 1 or legs[0].scheme is not _QE:
            rungs.insert(0, _regridded(legs, refinement, refinement, on_qe=False))
        place = {leg: index for index, leg in enumerate(self._used)}
        differences = [
            {
                (rung + step) * len(legs) + place[leg]: sign * weight
                for leg, weight in priced.weights_of(quantity).items()
                for step, sign in ((0, 1), (1, -1))
            }
            for quantity in quantities
            for rung in range(len(rungs) - 1)
        ]
        self.experiment = Experiment(
            [leg for rung in rungs for leg in rung], differences, priced.seed, stream=1
        )
        share = _SHARE_OF_QE if legs[0].scheme is _QE else _SHARE_OF_EULER
        self._share = min(share * priced.cost_per_path / self.experiment.cost_per_path, 1.0)
        self._differences = len(rungs) - 1
        self._first_place = {
            quantity: len(self.experiment.legs) + index * self._differences
            for index, quantity in enumerate(quantities)
        }

    def span(self, first_path: int, paths: int) -> tuple[int, int]:
        """Its own first path and count, for those of the priced experiment. Spans never overlap."""
        count = 2 * math.ceil(self._share * paths / 2)
        return first_path, count if first_path else max(count, min(_FEWEST_PATHS, paths))

    def run(
        self, first_path: int, paths: int, coefficients: Coefficients, checkpoint: Checkpoint, legs: Slice
    ) -> Moments:
        """On the priced experiment's legs and coefficients: any are unbiased, and they spare it a pilot."""
        used = list(enumerate(self._used * (self._differences + 1)))
        shared = {index: coefficients[leg] for index, leg in used if leg in coefficients}
        own = None if legs is None else frozenset(index for index, leg in used if leg in legs)
        return self.experiment.run(*self.span(first_path, paths), shared, checkpoint, own)

    def bias(self, moments: Moments, quantity: int) -> Bias | None:
        if (first := self._first_place.get(quantity)) is None:
            return None
        *to_the_top, fine, coarse = (
            Bias(abs(moments.mean(place)), moments.standard_error(place))
            for place in range(first, first + self._differences)
        )
        # At first order both give the top rung's bias. One of them can be small by accident.
        parts = [*to_the_top, max(fine, Bias(coarse.size / 2, coarse.standard_error / 2))]
        return Bias(sum(part.size for part in parts), math.hypot(*(part.standard_error for part in parts)))


def _regridded(legs: Sequence[Leg], refinement: int, joined: int, on_qe: bool) -> list[Leg]:
    grids = {id(leg.grid): leg.grid for leg in legs}  # legs that share a grid share their paths
    grids = {key: grid.refined(refinement).coarsened(joined) for key, grid in grids.items()}
    return [leg._replace(grid=grids[id(leg.grid)], scheme=_QE if on_qe else leg.scheme) for leg in legs]


def _refinement(legs: Sequence[Leg], paths: int) -> int:
    """Of the top grid over the priced one: 1, unless that is too coarse to join or to follow the model."""
    factor, most = 1, min(max(paths / _PATHS_TO_A_REFINEMENT, _JOINED[-1]), _MOST_REFINED)
    while True:
        top, bottom = legs[0].grid.refined(factor), _regridded(legs, factor, _JOINED[-1], on_qe=True)
        can_join = top.steps >= _FEWEST_STEPS and bottom[0].grid.mean_step >= 3 * top.mean_step
        # Over steps longer than 1 / kappa the bias levels off, and differences would hide it.
        is_fine = can_join and legs[0].dynamics.kappa * top.mean_step <= 1
        if (is_fine or 2 * factor > most) and not any(leg.obstacle for leg in bottom):
            return factor
        factor *= 2
