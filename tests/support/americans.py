"""Markets and books in which early exercise is hard to price, or to bound."""

import math

from tests.support.products import AMERICAN, INDEX

DAY = 1 / 365
ONE_DAY_DROP = {
    "spot": 100,
    "v0": 0.02,
    "kappa": 3,
    "theta": 0.055,
    "sigma": 1.5,
    "rho": -0.75,
    "rate": 0.04,
    "forward_curve": [
        {"time": 0.2, "forward": 100.8},
        {"time": 0.2 + DAY, "forward": 97.8},
        {"time": 1, "forward": 101},
    ],
}
CALLS_OVER_THE_DROP = [{"type": "american_call", "strike": 80 + n / 10, "maturity": 0.5} for n in range(101)]
CALLS_OVER_THE_DROP_VALUE = 1650.606  # to 0.01

LONG_DATED = INDEX | {"kappa": 1.5, "theta": 0.05, "sigma": 0.8, "dividend": 0.015}
LONG_PUTS = [AMERICAN | {"strike": 100 + n / 4, "maturity": 5} for n in range(200)]
NEAR_THE_BOUNDARY = 120  # its index among those
NEAR_THE_BOUNDARY_VALUE = 30.0405  # to 0.006


def daily_forwards(days, drops):
    """A gently bending curve, rounded to cents. `drops` has the share that the forward loses after a day."""
    pillars = []
    for day in range(1, days + 1):
        time = day * DAY
        kept = math.prod(1 - share for last_day, share in drops.items() if last_day < day)
        forward = 100 * kept * math.exp(0.03 * time + 0.02 * math.sin(time))
        pillars.append({"time": time, "forward": round(forward, 2)})
    return pillars
