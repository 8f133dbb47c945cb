"""How the price moves about its forward.

dS / S = dF / F + sqrt(V) dB
dV = kappa (theta - V) dt + sigma sqrt(V) dW,   with dB dW = rho dt
"""

import math
from typing import NamedTuple


class Dynamics(NamedTuple):
    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float

    def scaled(self, leverage: float) -> "Dynamics":
        """Plain Heston with a constant leverage is plain Heston again, with V times its square."""
        square = leverage**2
        return self._replace(v0=square * self.v0, theta=square * self.theta, sigma=leverage * self.sigma)

    def bumped(self, parameter: str, amount: float) -> "Dynamics":
        return self._replace(**{parameter: getattr(self, parameter) + amount})

    @property
    def feller_index(self) -> float | None:
        """nu = 2 kappa theta / sigma^2; None where sigma is too near 0 for it to be a number."""
        return self.feller_index_or_infinity if math.isfinite(self.feller_index_or_infinity) else None

    @property
    def feller_index_or_infinity(self) -> float:
        return 2 * self.kappa * self.theta / self.sigma**2 if self.sigma**2 else math.inf
