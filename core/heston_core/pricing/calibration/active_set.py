"""The least of a quadratic within linear constraints, by the primal active-set method."""

import math

import numpy as np

from heston_core.pricing.simd.compiler import Doubles

_MOST_MOVES_PER_CONSTRAINT = 4
_LEAST_APPROACH = 1e-9  # a move that nears a constraint by less runs along it
_NOT_ZERO = 1e-300


def best_step(curvature: Doubles, gradient: Doubles, rows: Doubles, slack: Doubles) -> Doubles:
    """Finds the least of gradient @ step + step @ curvature @ step / 2, with rows @ step <= slack.

    Each move heads for the least point on the active constraints. A constraint in the way becomes active,
    and one that holds the step back from the inside, by a negative multiplier, is let go.
    """
    step = np.zeros(len(gradient))
    active: list[int] = []
    scale = curvature.max(initial=_NOT_ZERO)  # brings the curvature to the size of the rows
    for _ in range(_MOST_MOVES_PER_CONSTRAINT * len(rows)):
        move, multipliers = _best_move(curvature / scale, (gradient + curvature @ step) / scale, rows[active])
        share, blocking = _first_in_the_way(rows @ move, np.maximum(slack - rows @ step, 0), active)
        step += min(share, 1.0) * move
        if share < 1:
            is_independent = np.linalg.matrix_rank(rows[[*active, blocking]]) > len(active)
            if not is_independent:
                break
            active.append(blocking)
        elif multipliers.min(initial=0) < 0:
            del active[int(multipliers.argmin())]
        else:
            break
    return step


def _best_move(curvature: Doubles, gradient: Doubles, active_rows: Doubles) -> tuple[Doubles, Doubles]:
    """Solves for the best move along the active constraints, and for their Lagrange multipliers.

    curvature @ move + active_rows.T @ multipliers = -gradient,   active_rows @ move = 0
    """
    variables = len(gradient)
    size = variables + len(active_rows)
    system = np.zeros((size, size))
    system[:variables, :variables] = curvature
    system[variables:, :variables] = active_rows
    system[:variables, variables:] = active_rows.T
    right_side = np.append(-gradient, np.zeros(len(active_rows)))
    solution = np.asarray(np.linalg.solve(system, right_side), np.float64)
    return solution[:variables], solution[variables:]


def _first_in_the_way(approaches: Doubles, rooms: Doubles, active: list[int]) -> tuple[float, int]:
    """Gives the share of a move at which it first meets a constraint, or infinity, and that one's row."""
    meetings = [
        (room / approach, row)
        for row, (room, approach) in enumerate(zip(rooms.tolist(), approaches.tolist(), strict=True))
        if approach > _LEAST_APPROACH and row not in active
    ]
    return min(meetings, default=(math.inf, 0))
