"""The least of a quadratic within linear constraints."""

import math

import numpy as np

from heston_core.pricing.simd.compiler import Doubles


def best_step(curvature: Doubles, gradient: Doubles, rows: Doubles, slack: Doubles) -> Doubles:
    """The least of the quadratic with rows @ step <= slack, by the primal active-set method."""
    step, count, active = np.zeros(len(gradient)), len(gradient), list[int]()
    scale = curvature.max(initial=1e-300)
    for _ in range(4 * len(rows)):
        system = np.zeros((count + len(active),) * 2)
        system[:count, :count], system[count:, :count], system[:count, count:] = (
            curvature / scale,
            rows[active],
            rows[active].T,
        )
        solution = np.linalg.solve(
            system, np.append(-(gradient + curvature @ step) / scale, np.zeros(len(active)))
        )
        move, pressures = solution[:count], solution[count:]
        rates, room = (rows @ move).tolist(), np.maximum(slack - rows @ step, 0).tolist()
        share, blocking = min(
            (
                (left / rate, row)
                for row, (left, rate) in enumerate(zip(room, rates, strict=True))
                if rate > 1e-9 and row not in active
            ),
            default=(math.inf, 0),
        )
        step += min(share, 1.0) * move
        if share < 1:
            if np.linalg.matrix_rank(rows[[*active, blocking]]) <= len(active):
                break
            active.append(blocking)
        elif pressures.min(initial=0) < 0:
            del active[int(pressures.argmin())]
        else:
            break
    return step
