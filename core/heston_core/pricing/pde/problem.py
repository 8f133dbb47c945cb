"""What the PDE engine can price: the expected payoff of a price-like state X, stopped at barriers.

    dX = X dF / F + (X - pivot) sqrt(V) dB

With a pivot of 0, X is the underlying. With a pivot that steps up from 0 it is Vecer's (2001) state of an
average. Values are in today's money at all times, so the equation has no discounting term.
"""

from typing import NamedTuple

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.market import Market


class Line(NamedTuple):
    slope: float
    intercept: float


NOTHING = Line(0.0, 0.0)


class Barrier(NamedTuple):
    level: float
    side: float  # 1 if it lies above, -1 if below
    rebate: float  # paid at the breach
    times: tuple[float, ...] | None  # None is continuously


class Problem(NamedTuple):
    dynamics: Dynamics
    market: Market  # only its growth and its discounts count
    maturity: float
    strike: float
    # What is paid at maturity, discounted, on each side of the strike. The two meet there.
    below: Line
    above: Line
    barriers: tuple[Barrier, ...] = ()
    # Each is a time and the pivot up to that time.
    pivots: tuple[tuple[float, float], ...] = ()
    # With the underlying as numeraire, and X in units of it: kappa becomes kappa - rho sigma, and rho -rho.
    in_shares: bool = False

    @property
    def reversion(self) -> float:
        return self.dynamics.kappa - self.in_shares * self.dynamics.rho * self.dynamics.sigma

    @property
    def correlation(self) -> float:
        return -self.dynamics.rho if self.in_shares else self.dynamics.rho

    @property
    def monitoring_times(self) -> list[float]:
        return sorted({time for barrier in self.barriers for time in barrier.times or ()})


class Claim(NamedTuple):
    """A weighted sum of problems that share one mesh, which the first one shapes, read where X starts."""

    start: float
    terms: tuple[tuple[float, Problem], ...]
