"""What every scheme provides.

A scheme steps the variance alone, with one normal a step. The state of a path is that VARIANCE, and four sums
over its steps so far:

    INTEGRAL          the integrated variance
    LOG_MEAN          log E[S / forward], given the variance path
    NOISE             the variance's random shocks, over sigma
    NOISE_VARIANCE    the variance of each of those, given the start of its step

Given the variance path the log-price is Gaussian:

    log(S / forward) = LOG_MEAN - (1 - rho^2) INTEGRAL / 2 + sqrt((1 - rho^2) INTEGRAL) Z

and likewise between any two dates. Under the discrete scheme itself, exp(LOG_MEAN) - 1, NOISE and
NOISE^2 - NOISE_VARIANCE must have mean zero exactly: as controls they then leave the bias alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.schemes.stepping import Kernels
from heston_core.pricing.simd.compiler import Doubles


class StepOutcome(NamedTuple):
    """What one step does, with a row for each starting variance and a column for each normal."""

    next_variance: Doubles
    log_mean: Doubles  # what LOG_MEAN gains
    integral: Doubles  # what INTEGRAL gains; one column, if the normal has no say in it


class StepLaw(Protocol):
    """One step from a column of variances, in NumPy: what the noise-free recursion integrates over."""

    @property
    def switch(self) -> float:
        """The variance at which the law jumps, or 0."""

    @property
    def slope_below_zero(self) -> float:
        """A negative variance, where there is one, moves to this times itself, plus kappa theta dt."""

    def breaks(self, v: Doubles) -> Doubles:
        """The normals at which the outcome is not smooth, so that quadrature can stop at them.

        The first column takes the variance to zero. Any others take it to `switch`.
        """

    def outcome(self, v: Doubles, normals: Doubles) -> StepOutcome:
        """The step from each variance, with each normal in its row."""


@dataclass(frozen=True, kw_only=True)
class Discretization:
    """A scheme: its step as a kernel and as a law, and the facts about it that planning and warnings use."""

    paper: str
    advice: str
    kernels: Kernels
    coefficients: Callable[[Dynamics, float], tuple[float, ...]]  # what the kernel needs for a step of dt
    law: Callable[[Dynamics, float], StepLaw]
    explicit_drift: bool = True  # overshoots once kappa dt reaches 1
    freezes_variance: bool = True  # within a step, as the log-price sees it
    has_feller_order: bool = False  # weak order min(1, nu) is proven
    goes_below_zero: bool = False  # the variance can be negative after a step
    # Why a step of this length cannot be taken from this variance (None: from any), if it cannot.
    obstacle: Callable[[Dynamics, float, float | None], str | None] = lambda dynamics, dt, variance: None
