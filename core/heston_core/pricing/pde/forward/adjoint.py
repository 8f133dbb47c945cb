"""Steps of the forward equation, as the exact transpose of the modified Craig-Sneyd steps of `../adi.py`.

With X = S / forward, m = E[V] over the step, and w = V / m, the pricing equation's three parts are

    A0 = rho sigma L X w d2/dXdw
    A1 = m L^2 X^2 w / 2 d2/dX2
    A2 = (kappa theta (1 - w) d/dw + sigma^2 w / 2 d2/dw2) / m

With P = (1 - dt A1 / 3) (1 - dt A2 / 3) and B = dt A0 / 2 + dt (A1 + A2) / 6, a step takes the masses p to

    p + dt A' (q + P'^-1 B' q),   where q = P'^-1 p

A transpose needs no boundary conditions of its own, and it keeps the total mass and the mean of X to
rounding. Arrays of masses have a row for each X and a column for each w.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64 as u64

from heston_core.pricing.pde.adi import ABOVE, BELOW, HERE
from heston_core.pricing.simd.compiler import Doubles, inlined, kernel

_ROWS_AT_ONCE = 16  # independent recurrences, to fill the processor's pipeline
_MARGIN = 2  # rows of zeros at each end, so that even a corner has eight neighbours
_NOT_ZERO = 1e-150  # a sweep through zeros would decay into subnormal numbers, which are slow


class Transposed(NamedTuple):
    """The operators' factors, transposed and without m. Each has rows for the node below, here and above."""

    ratios: Doubles  # w, which is A1's other factor
    a1_along_price: Doubles
    a0_along_price: Doubles
    a0_along_ratio: Doubles
    a2: Doubles


@inlined
def _add_operators(
    total: Doubles, p: Doubles, parts: Transposed, of_a0: float, of_a1: float, of_a2: float
) -> None:
    """Adds these multiples of A0' p, A1' p and A2' p.

    `p` is flat, and has its margins. A neighbour beyond a row's end lies in another row, but has no weight.
    """
    ratios, a1, a0, a0_along_ratio, a2 = parts
    rows, columns = total.shape
    for i in range(rows):
        start = (_MARGIN + i) * columns - 1  # so that column j's neighbours are at j + BELOW and j + ABOVE
        below, here, above, row = p[start - columns :], p[start:], p[start + columns :], total[i]
        a0_below, a0_here, a0_above = of_a0 * a0[BELOW, i], of_a0 * a0[HERE, i], of_a0 * a0[ABOVE, i]
        a1_below, a1_here, a1_above = of_a1 * a1[BELOW, i], of_a1 * a1[HERE, i], of_a1 * a1[ABOVE, i]
        for j in range(columns):
            k = u64(j + HERE)
            change = ratios[j] * (a1_below * below[k] + a1_here * here[k] + a1_above * above[k])
            for side in range(BELOW, ABOVE + 1):
                k = u64(j + side)
                slope = a0_below * below[k] + a0_here * here[k] + a0_above * above[k]
                change += a0_along_ratio[side, j] * slope + of_a2 * a2[side, j] * here[k]
            row[j] += change


@inlined
def _eliminate_prices(inverse_diagonal: Doubles, parts: Transposed, h: float) -> None:
    """Prepares Thomas's algorithm for 1 - h A1'. `inverse_diagonal` starts with a spare row of zeros."""
    ratios, a1 = parts.ratios, parts.a1_along_price
    for i in range(len(inverse_diagonal) - 1):
        diagonal = h * a1[HERE, i]
        coupling = h * a1[BELOW, i] * h * a1[ABOVE, max(i - 1, 0)]
        before, inverse = inverse_diagonal[i], inverse_diagonal[i + 1]
        for j in range(len(ratios)):
            inverse[j] = 1 / (1 - ratios[j] * (diagonal + coupling * ratios[j] * before[j]))


@kernel
def _solve_prices(p: Doubles, inverse_diagonal: Doubles, parts: Transposed, h: float) -> None:
    """Solves (1 - h A1') q = p in place, for all ratios at once."""
    ratios, a1 = parts.ratios, parts.a1_along_price
    # Over a `range`, LLVM tests once for overlap between all rows, finds it, and takes the scalar loop.
    for i in np.arange(len(p)):
        weight = h * a1[BELOW, i]
        row, below, inverse = p[i], p[max(int(i) - 1, 0)], inverse_diagonal[i + 1]
        for j in range(len(ratios)):
            row[j] = (row[j] + weight * ratios[j] * below[j]) * inverse[j] + _NOT_ZERO
    for i in np.arange(len(p) - 2, -1, -1):
        weight = h * a1[ABOVE, i]
        row, above, inverse = p[i], p[i + 1], inverse_diagonal[i + 1]
        for j in range(len(ratios)):
            row[j] += weight * ratios[j] * inverse[j] * above[j]


@kernel
def _solve_ratios(p: Doubles, a2: Doubles, h: float) -> None:
    """Solves (1 - h A2') q = p in place. All prices share the matrix, so it takes several rows at once."""
    columns = p.shape[1]
    inverses, lowers, uppers = np.zeros(columns), np.zeros(columns), np.zeros(columns)
    for j in range(columns):
        inverses[j] = 1 / (1 - h * a2[HERE, j] - h * a2[BELOW, j] * uppers[max(j - 1, 0)])
        lowers[j] = h * a2[BELOW, j] * inverses[j]
        uppers[j] = h * a2[ABOVE, j] * inverses[j]
    for first in range(0, len(p), _ROWS_AT_ONCE):
        rows = p[first:]
        for j in range(columns):
            inverse, lower, column, before = inverses[j], lowers[j], u64(j), u64(max(j - 1, 0))
            for i in range(_ROWS_AT_ONCE):
                rows[i, column] = inverse * rows[i, column] + lower * rows[i, before]
        for j in range(columns - 2, -1, -1):
            upper, column, after = uppers[j], u64(j), u64(j + 1)
            for i in range(_ROWS_AT_ONCE):
                rows[i, column] += upper * rows[i, after]


@kernel
def take_steps(masses: Doubles, parts: Transposed, lengths: Doubles, means: Doubles) -> None:
    """Moves the masses on, in place. `means` has each step's m."""
    rows, columns = masses.shape
    # Spare rows of zeros fill the last sweep along the ratios.
    framed = np.zeros((2, rows + -rows % _ROWS_AT_ONCE + 2 * _MARGIN, columns))
    framed_first, framed_second = framed[0].reshape(-1), framed[1].reshape(-1)
    padded_first, padded_second = framed[0][_MARGIN:-_MARGIN], framed[1][_MARGIN:-_MARGIN]
    first, second = padded_first[:rows], padded_second[:rows]
    all_masses, all_first, all_second = masses.reshape(-1), first.reshape(-1), second.reshape(-1)
    inverse_diagonal = np.zeros((rows + 1, columns))
    for step in range(len(lengths)):
        dt = lengths[step]
        of_a1, of_a2 = dt * means[step], dt / means[step]
        _eliminate_prices(inverse_diagonal, parts, of_a1 / 3)
        for node in range(len(all_masses)):
            all_first[node] = all_masses[node]
            all_second[node] = 0.0
        _solve_ratios(padded_first, parts.a2, of_a2 / 3)
        _solve_prices(first, inverse_diagonal, parts, of_a1 / 3)

        _add_operators(second, framed_first, parts, dt / 2, of_a1 / 6, of_a2 / 6)
        _solve_ratios(padded_second, parts.a2, of_a2 / 3)
        _solve_prices(second, inverse_diagonal, parts, of_a1 / 3)

        for node in range(len(all_masses)):
            all_second[node] += all_first[node]
        _add_operators(masses, framed_second, parts, dt, of_a1, of_a2)
