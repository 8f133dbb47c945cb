"""Time steps of the modified Craig-Sneyd scheme with theta = 1/3 (in 't Hout and Foulon 2010).

The operator is split into A0, the mixed derivative, A1 along the state and A2 along the variance, as
`coefficients.py` writes them out. With h = dt / 3 and P = (1 - h A1) (1 - h A2), a step from u to u + d is

    P c = dt A u
    P d = dt A u + dt / 2 A0 c + dt / 6 (A1 + A2) c

Arrays have a row for each state and a column for each variance. The first and last rows are given. At the
first and last variance the equation itself holds, with one-sided differences, whatever the Feller index.
"""

import numpy as np
from numba import uint64 as u64

from heston_core.pricing.simd.compiler import Doubles, inlined, kernel

# Rows of the table of steps. The pivot's mean and variance are over the step, and the rest at its end.
STEP_ROWS = 8
DT, CARRY, PIVOT, PIVOT_VARIANCE, LOW_EDGE, HIGH_EDGE, EXERCISE_SLOPE, EXERCISE_INTERCEPT = range(STEP_ROWS)

# A difference takes three rows of a table: the weights of the node below, the node itself and the node above.
BELOW, HERE, ABOVE = range(3)
TWO_ABOVE = BELOW  # the first variance has no node below, so its one-sided difference uses that row

# The table of an axis has its nodes, and then two differences, which start at these rows.
_NODES = 0
_FIRST_DERIVATIVE, _SECOND_DERIVATIVE = 1, 4  # of the state
_A0_ALONG_VARIANCE, _A2 = 1, 4  # of the variance

# One step's weights along the state are three differences. A1 is the variance times diffusion, plus drift.
_DIFFUSION, _DRIFT, _A0_ALONG_STATE = 0, 3, 6
_WEIGHT_ROWS = 9

_ROWS_AT_ONCE = 8  # independent recurrences, to fill the processor's pipeline
_NOT_ZERO = 1e-150  # a sweep through zeros would decay into subnormal numbers, which are slow


@inlined
def _fill_state_weights(weights: Doubles, states: Doubles, steps: Doubles, step: int) -> None:
    """Works out this step's differences along the state, which follow its carry and its pivot."""
    for neighbour in range(3):
        for i in range(states.shape[1]):
            x = states[_NODES, i]
            first = states[_FIRST_DERIVATIVE + neighbour, i]
            second = states[_SECOND_DERIVATIVE + neighbour, i]
            lever = x - steps[PIVOT, step]
            weights[_DIFFUSION + neighbour, i] = 0.5 * (lever * lever + steps[PIVOT_VARIANCE, step]) * second
            weights[_DRIFT + neighbour, i] = steps[CARRY, step] * x * first
            weights[_A0_ALONG_STATE + neighbour, i] = lever * first


@inlined
def _apply_leverage(weights: Doubles, leverages: Doubles) -> None:
    for neighbour in range(3):
        for i in range(len(leverages)):
            weights[_DIFFUSION + neighbour, i] *= leverages[i] * leverages[i]
            weights[_A0_ALONG_STATE + neighbour, i] *= leverages[i]


@inlined
def _scaled(weights: Doubles, row: int, i: int, scale: float) -> tuple[float, float, float]:
    """Gives the three weights at node i of the difference that starts at `row`, times a scale."""
    return scale * weights[row + BELOW, i], scale * weights[row + HERE, i], scale * weights[row + ABOVE, i]


@kernel
def _add_operator(
    total: Doubles,
    u: Doubles,
    weights: Doubles,
    variances: Doubles,
    slopes: Doubles,
    mixed: float,
    pure: float,
) -> None:
    """Adds `mixed` times A0 u, and `pure` times (A1 + A2) u. `slopes` is room for one row."""
    last = u.shape[1] - 1
    for i in range(1, len(u) - 1):
        # Along the state: A1, and the first of A0's two differences.
        diffusion_below, diffusion_here, diffusion_above = _scaled(weights, _DIFFUSION, i, pure)
        drift_below, drift_here, drift_above = _scaled(weights, _DRIFT, i, pure)
        mixed_below, mixed_here, mixed_above = _scaled(weights, _A0_ALONG_STATE, i, mixed)
        for j in range(last + 1):
            below, here, above = u[i - 1, j], u[i, j], u[i + 1, j]
            diffusion = variances[_NODES, j] * (
                diffusion_below * below + diffusion_here * here + diffusion_above * above
            )
            total[i, j] += diffusion + drift_below * below + drift_here * here + drift_above * above
            slopes[j] = mixed_below * below + mixed_here * here + mixed_above * above

        # Along the variance: the second of A0's differences, and A2.
        for lower in range(last - 1):
            j, upper = u64(lower + 1), u64(lower + 2)
            a0 = variances[_A0_ALONG_VARIANCE + BELOW, j] * slopes[lower]
            a0 += variances[_A0_ALONG_VARIANCE + HERE, j] * slopes[j]
            a2 = variances[_A2 + BELOW, j] * u[i, lower] + variances[_A2 + HERE, j] * u[i, j]
            a0 += variances[_A0_ALONG_VARIANCE + ABOVE, j] * slopes[upper]
            a2 += variances[_A2 + ABOVE, j] * u[i, upper]
            total[i, j] += a0 + pure * a2

        # At the first and the last variance A0 is 0, and A2 is one-sided.
        total[i, 0] += pure * (
            variances[_A2 + HERE, 0] * u[i, 0]
            + variances[_A2 + ABOVE, 0] * u[i, 1]
            + variances[_A2 + TWO_ABOVE, 0] * u[i, 2]
        )
        total[i, last] += pure * (
            variances[_A2 + BELOW, last] * u[i, last - 1] + variances[_A2 + HERE, last] * u[i, last]
        )


@kernel
def _solve_states(
    out: Doubles,
    right: Doubles,
    inverse_diagonal: Doubles,
    weights: Doubles,
    variances: Doubles,
    h: float,
    is_new_matrix: bool,
) -> None:
    """Solves (1 - h A1) out = right, by Thomas's algorithm for all variances at once.

    `inverse_diagonal` keeps the elimination of a new matrix, for the next solve with the same one.
    """
    # Eliminate upwards. The weight "from below" is the one that the row below gives to this row.
    for i in range(1, len(out) - 1):
        diffusion_below = h * weights[_DIFFUSION + BELOW, i]
        diffusion_here = h * weights[_DIFFUSION + HERE, i]
        diffusion_from_below = h * weights[_DIFFUSION + ABOVE, i - 1]
        drift_below = h * weights[_DRIFT + BELOW, i]
        drift_here = h * weights[_DRIFT + HERE, i]
        drift_from_below = h * weights[_DRIFT + ABOVE, i - 1]
        inverse_below, inverse = inverse_diagonal[i - 1], inverse_diagonal[i]
        if is_new_matrix:
            for j in range(len(inverse)):
                v = variances[_NODES, j]
                diagonal = 1 - (diffusion_here * v + drift_here)
                coupling = (diffusion_below * v + drift_below) * (diffusion_from_below * v + drift_from_below)
                inverse[j] = 1 / (diagonal - coupling * inverse_below[j])
        row_below, row = out[i - 1], out[i]
        for j in range(len(row)):
            row[j] = (
                right[i, j] + (diffusion_below * variances[_NODES, j] + drift_below) * row_below[j]
            ) * inverse[j]

    # Substitute back downwards.
    for i in range(len(out) - 2, 0, -1):
        diffusion_above = h * weights[_DIFFUSION + ABOVE, i]
        drift_above = h * weights[_DRIFT + ABOVE, i]
        row, row_above = out[i], out[i + 1]
        for j in range(len(row)):
            weight_above = diffusion_above * variances[_NODES, j] + drift_above
            row[j] += weight_above * inverse_diagonal[i, j] * row_above[j]


@kernel
def _solve_variances(out: Doubles, scratch: Doubles, variances: Doubles, h: float) -> None:
    """Solves (1 - h A2) out = out, by Thomas's algorithm.

    All states share the matrix, so it is eliminated once, and each sweep takes several rows at once. It is
    tridiagonal but for a corner, where the first variance's one-sided difference reaches the third.
    """
    count = out.shape[1]
    first_inverse = 1 / (1 - h * variances[_A2 + HERE, 0])
    inverse_diagonal, uppers = scratch[0], scratch[1]
    corner = h * variances[_A2 + TWO_ABOVE, 0] * first_inverse
    first_upper = h * variances[_A2 + ABOVE, 0] * first_inverse
    inverse_diagonal[0] = first_inverse
    uppers[0] = first_upper
    for j in range(1, count):
        inverse_diagonal[j] = 1 / (
            1 - h * variances[_A2 + HERE, j] - h * variances[_A2 + BELOW, j] * uppers[j - 1]
        )
        above = variances[_A2 + ABOVE, j]
        from_corner = variances[_A2 + BELOW, 1] * corner if j == 1 else 0.0
        uppers[j] = h * (above + from_corner) * inverse_diagonal[j]

    for first in range(1, len(out) - _ROWS_AT_ONCE, _ROWS_AT_ONCE):
        rows = out[first:]
        # Eliminate upwards.
        for i in range(_ROWS_AT_ONCE):
            rows[i, 0] *= first_inverse
        for j in range(1, count):
            inverse = inverse_diagonal[j]
            lower = h * variances[_A2 + BELOW, j] * inverse_diagonal[j]
            for i in range(_ROWS_AT_ONCE):
                rows[i, u64(j)] = rows[i, u64(j)] * inverse + lower * rows[i, u64(j - 1)]
        # Substitute back downwards.
        for j in range(count - 2, -1, -1):
            upper = uppers[j]
            for i in range(_ROWS_AT_ONCE):
                rows[i, u64(j)] += upper * rows[i, u64(j + 1)]
        for i in range(_ROWS_AT_ONCE):
            rows[i, 0] += corner * rows[i, 2]


@inlined
def _start_right_side(right: Doubles, lift: Doubles, dt: float) -> None:
    """Starts the right-hand side from nothing, or from what early exercise added over the last step."""
    rows, columns = right.shape
    for i in range(rows):
        for j in range(columns):
            right[i, j] = _NOT_ZERO
    for i in range(len(lift)):
        for j in range(columns):
            right[i, j] += dt * lift[i, j]


@inlined
def _exercise_early(u: Doubles, lift: Doubles, states: Doubles, steps: Doubles, step: int, dt: float) -> None:
    """Holds u up to the value of exercise, and keeps in `lift` the rate at which that was needed."""
    for i in range(1, len(lift) - 1):
        exercising = steps[EXERCISE_SLOPE, step] * states[_NODES, i] + steps[EXERCISE_INTERCEPT, step]
        for j in range(u.shape[1]):
            waiting = u[i, j] - dt * lift[i, j]
            u[i, j] = exercising if waiting < exercising else waiting
            lift[i, j] = (u[i, j] - waiting) * (1 / dt)


@kernel
def advance(
    u: Doubles,
    lift: Doubles,
    states: Doubles,
    variances: Doubles,
    steps: Doubles,
    leverages: Doubles,
    first: int,
    stop: int,
) -> None:
    """Takes the steps from `first` up to `stop`, in place, on the tables of `coefficients.py`.

    `lift` is empty, or the rate at which early exercise holds u up (Ikonen and Toivanen 2009). `leverages`
    is empty, or has a row for each of these steps.
    """
    rows, columns = u.shape
    # Spare rows fill the last sweep. Like the edges, they are flat in the variance, so A2 leaves them alone.
    padded_change = np.zeros((rows + _ROWS_AT_ONCE - 1, columns))
    change = padded_change[:rows]
    right = np.empty((rows, columns))
    inverse_diagonal = np.zeros((rows, columns))
    weights = np.empty((_WEIGHT_ROWS, rows))
    scratch = np.empty((2, columns))
    for step in range(first, stop):
        dt = steps[DT, step]
        _fill_state_weights(weights, states, steps, step)
        if len(leverages):
            _apply_leverage(weights, leverages[step - first])
        _start_right_side(right, lift, dt)
        for j in range(columns):
            change[0, j] = steps[LOW_EDGE, step] - u[0, j]
            change[rows - 1, j] = steps[HIGH_EDGE, step] - u[rows - 1, j]
        # `change` is c after the predictor, and d after the corrector, which adds to the same right side.
        for stage in range(2):
            is_predictor = stage == 0
            if is_predictor:
                _add_operator(right, u, weights, variances, scratch[0], dt, dt)
            else:
                _add_operator(right, change, weights, variances, scratch[0], dt / 2, dt / 6)
            _solve_states(change, right, inverse_diagonal, weights, variances, dt / 3, is_predictor)
            _solve_variances(padded_change, scratch, variances, dt / 3)
        for i in range(rows):
            for j in range(columns):
                u[i, j] += change[i, j]
        _exercise_early(u, lift, states, steps, step, dt)
