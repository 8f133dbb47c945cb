"""The pricing equation as the tables that `adi.py` reads.

With x the state, v the variance and tau the time to maturity, the value u solves

    du/dtau = A0 u + A1 u + A2 u
    A0 u = correlation sigma v L (x - pivot) u_xv
    A1 u = v L^2 (x - pivot)^2 / 2 u_xx + carry x u_x
    A2 u = sigma^2 v / 2 u_vv + (kappa theta - reversion v) u_v

L is the leverage, or 1.
"""

import numpy as np

from heston_core.pricing.pde import adi
from heston_core.pricing.pde.edges import GridEdge
from heston_core.pricing.pde.problem import PdeProblem, Pivots
from heston_core.pricing.pde.timeline import LineOverTime, PdeTimeline
from heston_core.pricing.simd.compiler import Doubles


def state_table(states: Doubles) -> Doubles:
    """Gives the states, and the weights of u_x and of u_xx at each."""
    first_derivative, second_derivative = central_differences(states)
    return np.vstack([states, first_derivative, second_derivative])


def variance_table(problem: PdeProblem, v: Doubles) -> Doubles:
    """Gives the variances, and at each the weights of the variance's factor of A0, and those of A2."""
    _, kappa, theta, sigma, _ = problem.dynamics
    first_derivative, second_derivative = central_differences(v)
    drift = kappa * theta - problem.reversion * v
    mixed = first_derivative * (problem.correlation * sigma * v)
    a2 = sigma**2 / 2 * v * second_derivative + drift * first_derivative

    # At v = 0 only the drift is left. Its difference is one-sided, of second order, over two cells a and b.
    a = v[1]
    b = v[2] - v[1]
    scale = drift[0] / (a * b * (a + b))
    a2[adi.HERE, 0] = scale * (-b * (2 * a + b))
    a2[adi.ABOVE, 0] = scale * (a + b) ** 2
    a2[adi.TWO_ABOVE, 0] = scale * (-a * a)

    # At the top, a falling variance is differenced upwind. A rising one meets a value that has levelled off.
    falling = max(-drift[-1], 0.0) / (v[-1] - v[-2])
    a2[adi.BELOW, -1] = falling
    a2[adi.HERE, -1] = -falling
    a2[adi.ABOVE, -1] = 0.0
    return np.vstack([v, mixed, a2])


def step_table(
    problem: PdeProblem, timeline: PdeTimeline, low: GridEdge, high: GridEdge, exercising: LineOverTime
) -> Doubles:
    """Gives all that changes with time, in a column for each step."""
    times, log_growths = timeline.times, timeline.log_growths
    table = np.zeros((adi.STEP_ROWS, timeline.step_count))
    table[adi.DT] = times[:-1] - times[1:]
    table[adi.CARRY] = (log_growths[:-1] - log_growths[1:]) / table[adi.DT]
    if problem.pivots:
        table[adi.PIVOT], table[adi.PIVOT_VARIANCE] = _pivot_mean_and_variance(problem.pivots, times)
    table[adi.LOW_EDGE] = low.values[1:]
    table[adi.HIGH_EDGE] = high.values[1:]
    table[adi.EXERCISE_SLOPE] = exercising.slopes[1:]
    table[adi.EXERCISE_INTERCEPT] = exercising.intercepts[1:]
    return table


def leverage_table(problem: PdeProblem, states: Doubles, times: Doubles) -> Doubles:
    """Gives L at each state, in a row for each step between these times. Without a leverage it is empty.

    The times lie within one slice.
    """
    market = problem.market
    if market.leverage is None:
        return np.empty((0, 0))
    forwards = market.forwards((times[:-1] + times[1:]) / 2)
    profile = market.leverage.profile_until(times[0] - market.delay)
    return profile.at(np.log(states) - np.log(forwards)[:, None])


def central_differences(x: Doubles) -> tuple[Doubles, Doubles]:
    """Gives the weights of the first and of the second derivative on uneven nodes, and zeros at both ends.

    Each has three rows: for the node below, the node itself and the node above.
    """
    gap_below = x[1:-1] - x[:-2]
    gap_above = x[2:] - x[1:-1]
    below = 1 / (gap_below * (gap_below + gap_above))
    here = 1 / (gap_below * gap_above)
    above = 1 / (gap_above * (gap_below + gap_above))
    first, second = np.zeros((2, 3, len(x)))
    first[:, 1:-1] = -gap_above * below, (gap_above - gap_below) * here, gap_below * above
    second[:, 1:-1] = 2 * below, -2 * here, 2 * above
    return first, second


def _pivot_mean_and_variance(pivots: Pivots, times: Doubles) -> tuple[Doubles, Doubles]:
    """Averages the pivot over each step, so that steps need not land on every fixing."""
    dates = np.array([0.0, *pivots.times])
    pivot_levels = np.array([0.0, *pivots.levels])

    def mean_over_steps(levels: Doubles) -> Doubles:
        integral = np.cumsum(np.diff(dates, prepend=0.0) * levels)
        means: Doubles = np.diff(np.interp(times, dates, integral)) / np.diff(times)
        return means

    mean = mean_over_steps(pivot_levels)
    return mean, np.maximum(mean_over_steps(pivot_levels**2) - mean**2, 0.0)
