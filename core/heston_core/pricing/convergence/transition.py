"""One step as a matrix for each u: from a function on the grid to its weighted mean from each variance."""

from typing import NamedTuple

import numpy as np
from numba import uint64 as u64

from heston_core.pricing.convergence.variance_grid import Stencils
from heston_core.pricing.fourier.panels import ORDER
from heston_core.pricing.simd.compiler import Complexes, Doubles, Integers, kernel
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.precise import complex_exp

_PARTS = 2 * ORDER  # the real ones, then the imaginary


class Transition(NamedTuple):
    """By start and normal. An outcome counts weight * exp(iu phase - u^2 damping)."""

    ends: Stencils
    weights: Doubles
    phases: Doubles
    dampings: Doubles

    def matrices(self, u: Doubles) -> Complexes:
        """For a panel's nodes u. The rows are the grid and v0; the columns, the grid and below zero."""
        parts = np.zeros((len(self.weights), len(self.weights), _PARTS))
        _add_outcomes(parts, u, *self.ends, self.weights, self.phases, self.dampings)
        matrices = np.empty((ORDER, *parts.shape[:2]), complex)
        matrices.real, matrices.imag = np.split(np.moveaxis(parts, 2, 0), 2)
        return matrices


@kernel
def _add_outcomes(
    parts: Doubles,
    u: Doubles,
    firsts: Integers,
    shares: Doubles,
    weights: Doubles,
    phases: Doubles,
    dampings: Doubles,
) -> None:
    waves = stack_array(np.float64, _PARTS)
    for start in range(len(weights)):
        for point in range(weights.shape[1]):
            weight, phase, damping = weights[start, point], phases[start, point], dampings[start, point]
            if weight == 0:
                continue
            for k in range(len(u)):
                wave = weight * complex_exp(-u[k] * u[k] * damping, u[k] * phase)
                waves[k], waves[u64(ORDER + k)] = wave.real, wave.imag
            for place in range(shares.shape[2]):
                share, row = shares[start, point, place], parts[start, firsts[start, point] + place]
                for k in range(_PARTS):
                    row[k] += share * waves[k]
