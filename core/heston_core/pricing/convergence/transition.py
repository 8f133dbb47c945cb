"""One step as a matrix for each u: from a function on the grid to its weighted mean from each variance."""

from typing import NamedTuple

import numpy as np
from numba import uint64 as u64

from heston_core.pricing.convergence.variance_grid import Stencils
from heston_core.pricing.fourier.panels import ORDER
from heston_core.pricing.simd.compiler import Complexes, Doubles, Integers, kernel
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.precise import complex_exp

# The kernel keeps an entry of all ORDER matrices side by side: the real parts, then the imaginary ones.
_PARTS = 2 * ORDER


class Transition(NamedTuple):
    """The outcomes of one step, with a row for each starting variance and a column for each normal.

    An outcome counts weight * exp(iu phase - u^2 damping) times the function at the variance where it ends.
    """

    ends: Stencils
    weights: Doubles
    phases: Doubles
    dampings: Doubles

    def matrices(self, u: Doubles) -> Complexes:
        """The step's matrix for each of the ORDER nodes u of a Fourier panel.

        Its rows are the grid's variances, then v0. Its columns are the grid's variances, then "below zero".
        """
        size = len(self.weights)
        parts = np.zeros((size, size, _PARTS))
        _add_outcomes(parts, u, self.ends.firsts, self.ends.weights, self.weights, self.phases, self.dampings)
        matrices = np.empty((ORDER, size, size), complex)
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
    """Share each outcome among the grid's nodes around its end, whose stencils are `firsts` and `shares`."""
    waves = stack_array(np.float64, _PARTS)
    for start in range(len(weights)):
        for normal in range(weights.shape[1]):
            weight = weights[start, normal]
            phase = phases[start, normal]
            damping = dampings[start, normal]
            if weight == 0:
                continue
            for k in range(len(u)):
                wave = weight * complex_exp(-u[k] * u[k] * damping, u[k] * phase)
                waves[k] = wave.real
                waves[u64(ORDER + k)] = wave.imag
            for node in range(shares.shape[2]):
                share = shares[start, normal, node]
                entry = parts[start, firsts[start, normal] + node]
                for k in range(_PARTS):
                    entry[k] += share * waves[k]
