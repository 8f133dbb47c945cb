"""What every scheme provides.

A scheme steps the variance alone, with one normal a step. Given that path the log-price is Gaussian:

    log(S / forward) = LOG_MEAN - (1 - rho^2) INTEGRAL / 2 + sqrt((1 - rho^2) INTEGRAL) Z

and likewise between any two dates. Under the discrete scheme itself, exp(LOG_MEAN) - 1, NOISE and
NOISE^2 - NOISE_VARIANCE must have mean zero exactly: as controls they then leave the bias alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.schemes.stepping import Kernels
from heston_core.pricing.simd.compiler import Doubles


class StepLaw(Protocol):
    """One step from a column of variances, in NumPy: what the noise-free recursion integrates over."""

    @property
    def switch(self) -> float:
        """The variance at which the law jumps, or 0."""

    @property
    def slope_below_zero(self) -> float:
        """A negative variance, where there is one, moves to this times itself, plus kappa theta dt."""

    def breaks(self, v: Doubles) -> Doubles:
        """A column of the normals that take the variance to zero, and then those that take it to `switch`."""

    def outcome(self, v: Doubles, normals: Doubles) -> tuple[Doubles, Doubles, Doubles]:
        """The next variance, and what LOG_MEAN and INTEGRAL gain."""


@dataclass(frozen=True, kw_only=True)
class Discretization:
    paper: str
    advice: str
    kernels: Kernels
    coefficients: Callable[[Dynamics, float], tuple[float, ...]]  # of a step of this length
    law: Callable[[Dynamics, float], StepLaw]
    cost: float = 1.0  # of a step, in Euler steps
    explicit_drift: bool = True  # overshoots once kappa dt reaches 1
    freezes_variance: bool = True  # within a step, as the log-price sees it
    has_feller_order: bool = False  # weak order min(1, nu) is proven
    goes_below_zero: bool = False  # its variance does
    # Why a step of this length cannot be taken from this variance (None: from any), if it cannot.
    obstacle: Callable[[Dynamics, float, float | None], str | None] = lambda dynamics, dt, variance: None
