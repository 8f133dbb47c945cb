"""What the PDE engine can price: the expected payoff of a price-like state X, stopped at barriers.

    dX = X dF / F + (X - pivot) L sqrt(V) dB

With a pivot of 0, X is the underlying, and L the market's leverage or 1. With a pivot that steps up from 0 it
is Vecer's (2001) state of an average. Values are in today's money at all times, so the equation has no
discounting term.
"""

from typing import NamedTuple

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.market import MarketCurves


class Line(NamedTuple):
    """A payment of slope * X + intercept."""

    slope: float
    intercept: float


NOTHING = Line(0.0, 0.0)


class Barrier(NamedTuple):
    """A level at which the contract ends, and pays a rebate instead."""

    level: float
    side: float  # 1 if it lies above, -1 if below
    rebate: float  # paid at the breach
    times: tuple[float, ...] | None  # None is continuously


class Exercise(NamedTuple):
    """The holder's right to end the contract early."""

    pays: Line  # at once
    times: tuple[float, ...] | None  # after today and before maturity; None is at any time


class Observation(NamedTuple):
    """A date on which a high state earns a coupon, or ends the contract. An infinite level is never met."""

    time: float
    call_level: float
    coupon_level: float


class Autocall(NamedTuple):
    """What a contract's observations pay."""

    observations: tuple[Observation, ...]
    notional: float  # at a call
    coupon: float
    has_memory: bool = False  # a coupon that is missed is paid with the next one that is earned
    owed_today: int = 0  # coupons that were missed so far


class Pivots(NamedTuple):
    """Each level holds up to its time."""

    times: tuple[float, ...]
    levels: tuple[float, ...]


class PdeProblem(NamedTuple):
    """One contract under one model, which one march solves."""

    dynamics: Dynamics
    market: MarketCurves  # its spot counts only under a leverage or fixed drops: see `for_pde`
    maturity: float
    strike: float | None  # None where the two lines are one
    # What is paid at maturity, discounted, on each side of the strike. The two meet there.
    below: Line
    above: Line
    barriers: tuple[Barrier, ...] = ()
    pivots: Pivots | None = None
    # With the underlying as numeraire, and X in units of it: kappa becomes kappa - rho sigma, and rho -rho.
    in_shares: bool = False
    exercise: Exercise | None = None
    autocall: Autocall | None = None

    @property
    def reversion(self) -> float:
        """The variance's speed of mean reversion, under the problem's numeraire."""
        if self.in_shares:
            return self.dynamics.kappa - self.dynamics.rho * self.dynamics.sigma
        return self.dynamics.kappa

    @property
    def correlation(self) -> float:
        """The correlation of the state with the variance."""
        return -self.dynamics.rho if self.in_shares else self.dynamics.rho

    @property
    def is_american(self) -> bool:
        return self.exercise is not None and self.exercise.times is None

    @property
    def is_always_watched(self) -> bool:
        """Whether exercise or a barrier can end it at any time."""
        return self.is_american or any(barrier.times is None for barrier in self.barriers)

    @property
    def exercise_dates(self) -> tuple[float, ...]:
        """The dates of Bermudan exercise. Any other contract has none."""
        if self.exercise is None or self.exercise.times is None:
            return ()
        return self.exercise.times

    @property
    def observations(self) -> tuple[Observation, ...]:
        return self.autocall.observations if self.autocall else ()

    @property
    def decision_times(self) -> list[float]:
        """The dates on which a barrier is checked, a note is observed or the holder may exercise."""
        checks = [time for barrier in self.barriers for time in barrier.times or ()]
        return sorted({*checks, *(each.time for each in self.observations), *self.exercise_dates})

    @property
    def has_memory(self) -> bool:
        return self.autocall is not None and self.autocall.has_memory

    @property
    def owed_coupon(self) -> "PdeProblem | None":
        """One missed coupon, as a contract of its own: it ends once it is paid, or at a call.

        A value is linear in the coupons owed, so this one more surface serves any count of them. Without
        memory there is none.
        """
        if self.autocall is None or not self.autocall.has_memory:
            return None
        until_paid = tuple(
            each._replace(call_level=min(each.call_level, each.coupon_level)) for each in self.observations
        )
        pays_once = Autocall(until_paid, notional=0.0, coupon=self.autocall.coupon)
        return self._replace(below=NOTHING, above=NOTHING, barriers=(), autocall=pays_once)


class PdeClaim(NamedTuple):
    """A weighted sum of problems that share one mesh, which the first one shapes, read where X starts."""

    start: float
    terms: tuple[tuple[float, PdeProblem], ...]  # each is a weight and a problem
    # What a Bermudan's holder can take today in place of the terms. A march would blur that choice over a
    # cell, so it is made afterwards, by `better_today`.
    exercise_today: float | None = None
    paid_today: float = 0.0  # beside the terms

    @property
    def first_problem(self) -> PdeProblem:
        _, problem = self.terms[0]
        return problem
