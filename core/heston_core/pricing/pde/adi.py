"""Time steps of the modified Craig-Sneyd scheme with theta = 1/3 (in 't Hout and Foulon 2010).

The operator is split into A0, the mixed derivative, A1 along the state and A2 along the variance.
With h = dt / 3 and P = (1 - h A1) (1 - h A2), a step from u to u + d is

    P c = dt A u
    P d = dt A u + dt / 2 A0 c + dt / 6 (A1 + A2) c

Arrays have a row for each state and a column for each variance. The first and last rows are given. At the
first and last variance the equation itself holds, with one-sided differences, whatever the Feller index.
"""

import numpy as np
from numba import uint64 as u64

from heston_core.pricing.simd.compiler import Doubles, inlined, kernel

# Rows of the table of steps. The pivot's mean and variance are over the step, and the rest at its end.
DT, CARRY, PIVOT, PIVOT_VARIANCE, LOW_EDGE, HIGH_EDGE, EXERCISE_SLOPE, EXERCISE_INTERCEPT = range(8)
# Rows of an axis: its nodes, and two sets of weights of the node below, the node itself and the node above.
# For the state they are the first and second derivative. For the variance they are the factor of A0, and A2.
# At the first variance, which has no node below, that weight is the third node's.
NODES, FIRST, SECOND = 0, 1, 4
_ROWS_AT_ONCE = 8  # independent recurrences, to fill the processor's pipeline
_NOT_ZERO = 1e-150  # a sweep through zeros would decay into subnormal numbers, which are slow


@inlined
def _state_weights(weights: Doubles, states: Doubles, steps: Doubles, step: int) -> None:
    """A1 is the first three rows times the variance, plus the next three. The last three are A0's factor."""
    for k in range(3):
        for i in range(states.shape[1]):
            x, first, second = states[NODES, i], states[FIRST + k, i], states[SECOND + k, i]
            lever = x - steps[PIVOT, step]
            weights[k, i] = 0.5 * (lever * lever + steps[PIVOT_VARIANCE, step]) * second
            weights[3 + k, i], weights[6 + k, i] = steps[CARRY, step] * x * first, lever * first


@kernel
def _add_operator(
    total: Doubles, u: Doubles, weights: Doubles, axis: Doubles, slopes: Doubles, mixed: float, pure: float
) -> None:
    """Adds `mixed` times A0 u, and `pure` times (A1 + A2) u."""
    last = u.shape[1] - 1
    for i in range(1, len(u) - 1):
        d0, d1, d2 = pure * weights[0, i], pure * weights[1, i], pure * weights[2, i]
        c0, c1, c2 = pure * weights[3, i], pure * weights[4, i], pure * weights[5, i]
        m0, m1, m2 = mixed * weights[6, i], mixed * weights[7, i], mixed * weights[8, i]
        for j in range(last + 1):
            below, here, above = u[i - 1, j], u[i, j], u[i + 1, j]
            diffusion = axis[NODES, j] * (d0 * below + d1 * here + d2 * above)
            total[i, j] += diffusion + c0 * below + c1 * here + c2 * above
            slopes[j] = m0 * below + m1 * here + m2 * above
        for lower in range(last - 1):
            j, upper = u64(lower + 1), u64(lower + 2)
            across = axis[FIRST, j] * slopes[lower] + axis[FIRST + 1, j] * slopes[j]
            along = axis[SECOND, j] * u[i, lower] + axis[SECOND + 1, j] * u[i, j]
            across, along = (
                across + axis[FIRST + 2, j] * slopes[upper],
                along + axis[SECOND + 2, j] * u[i, upper],
            )
            total[i, j] += across + pure * along
        total[i, 0] += pure * (
            axis[SECOND + 1, 0] * u[i, 0] + axis[SECOND + 2, 0] * u[i, 1] + axis[SECOND, 0] * u[i, 2]
        )
        total[i, last] += pure * (axis[SECOND, last] * u[i, last - 1] + axis[SECOND + 1, last] * u[i, last])


@kernel
def _solve_states(
    out: Doubles, right: Doubles, pivots: Doubles, weights: Doubles, axis: Doubles, h: float, factor: bool
) -> None:
    """(1 - h A1) out = right, by Thomas's algorithm for all variances at once. Fills `pivots` if asked."""
    for i in range(1, len(out) - 1):
        d0, d1, d2 = h * weights[0, i], h * weights[1, i], h * weights[2, i - 1]
        c0, c1, c2 = h * weights[3, i], h * weights[4, i], h * weights[5, i - 1]
        before, now = pivots[i - 1], pivots[i]
        if factor:
            for j in range(len(now)):
                v = axis[NODES, j]
                now[j] = 1 / (1 - (d1 * v + c1) - (d0 * v + c0) * (d2 * v + c2) * before[j])
        before, row = out[i - 1], out[i]
        for j in range(len(row)):
            row[j] = (right[i, j] + (d0 * axis[NODES, j] + c0) * before[j]) * now[j]
    for i in range(len(out) - 2, 0, -1):
        d2, c2, row, after = h * weights[2, i], h * weights[5, i], out[i], out[i + 1]
        for j in range(len(row)):
            row[j] += (d2 * axis[NODES, j] + c2) * pivots[i, j] * after[j]


@kernel
def _solve_variances(out: Doubles, factors: Doubles, axis: Doubles, h: float) -> None:
    """(1 - h A2) out = out. All states share the matrix, so each sweep takes several rows at once."""
    count, pivot = out.shape[1], 1 / (1 - h * axis[SECOND + 1, 0])
    pivots, uppers, corner = factors[0], factors[1], h * axis[SECOND, 0] * pivot
    pivots[0], uppers[0] = pivot, h * axis[SECOND + 2, 0] * pivot
    for j in range(1, count):
        pivots[j] = 1 / (1 - h * axis[SECOND + 1, j] - h * axis[SECOND, j] * uppers[j - 1])
        uppers[j] = h * (axis[SECOND + 2, j] + (axis[SECOND, 1] * corner if j == 1 else 0.0)) * pivots[j]
    for first in range(1, len(out) - _ROWS_AT_ONCE, _ROWS_AT_ONCE):
        rows = out[first:]
        for i in range(_ROWS_AT_ONCE):
            rows[i, 0] *= pivot
        for j in range(1, count):
            scale, lower = pivots[j], h * axis[SECOND, j] * pivots[j]
            for i in range(_ROWS_AT_ONCE):
                rows[i, u64(j)] = rows[i, u64(j)] * scale + lower * rows[i, u64(j - 1)]
        for j in range(count - 2, -1, -1):
            upper = uppers[j]
            for i in range(_ROWS_AT_ONCE):
                rows[i, u64(j)] += upper * rows[i, u64(j + 1)]
        for i in range(_ROWS_AT_ONCE):
            rows[i, 0] += corner * rows[i, 2]


@kernel
def advance(
    u: Doubles, lift: Doubles, states: Doubles, variances: Doubles, steps: Doubles, first: int, stop: int
) -> None:
    """Take the steps from `first` up to `stop`, in place.

    `lift` is empty, or the rate at which early exercise holds u up (Ikonen and Toivanen 2009).
    """
    rows, columns = u.shape
    # Spare rows fill the last sweep. Like the edges, they are flat in the variance, so A2 leaves them alone.
    padded, right = np.zeros((rows + _ROWS_AT_ONCE - 1, columns)), np.empty((rows, columns))
    change, pivots = padded[:rows], np.zeros((rows, columns))
    weights, scratch = np.empty((9, rows)), np.empty((2, columns))
    for step in range(first, stop):
        dt = steps[DT, step]
        _state_weights(weights, states, steps, step)
        for i in range(rows):
            for j in range(columns):
                right[i, j] = _NOT_ZERO
        for i in range(len(lift)):
            for j in range(columns):
                right[i, j] += dt * lift[i, j]
        for j in range(columns):
            change[0, j] = steps[LOW_EDGE, step] - u[0, j]
            change[rows - 1, j] = steps[HIGH_EDGE, step] - u[rows - 1, j]
        for stage in range(2):
            source, mixed, pure = (change, dt / 2, dt / 6) if stage else (u, dt, dt)
            _add_operator(right, source, weights, variances, scratch[0], mixed, pure)
            _solve_states(change, right, pivots, weights, variances, dt / 3, stage == 0)
            _solve_variances(padded, scratch, variances, dt / 3)
        for i in range(rows):
            for j in range(columns):
                u[i, j] += change[i, j]
        for i in range(1, len(lift) - 1):
            floor = steps[EXERCISE_SLOPE, step] * states[NODES, i] + steps[EXERCISE_INTERCEPT, step]
            for j in range(columns):
                free = u[i, j] - dt * lift[i, j]
                u[i, j] = floor if free < floor else free
                lift[i, j] = (u[i, j] - free) * (1 / dt)
