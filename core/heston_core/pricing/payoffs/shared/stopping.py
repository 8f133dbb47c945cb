"""The price when a trade ends early, which is a control as long as the price is a martingale."""

from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.simd.compiler import Doubles


class StoppedGains:
    """Where the price is no exact martingale, the gains of holding it up to the end stand in for it."""

    def __init__(self, paths: Paths) -> None:
        self._paths = paths
        self._gains_so_far: Doubles | float = 0.0
        self._stopped_price: Doubles | None = None

    def accrue(self, alive: Doubles) -> None:
        """Call it before any path is stopped. `alive` is 1 for those that have run since the last call."""
        gains = self._paths.price_gains()
        if gains is not None:
            before = 1.0 if self._stopped_price is None else self._stopped_price
            self._stopped_price = before + alive * (gains - self._gains_so_far)
            self._gains_so_far = gains

    def or_else(self, stopped_price: Doubles) -> Doubles:
        """Gives 1 plus the gains, or else the stopped price itself, where that is a martingale."""
        return stopped_price if self._stopped_price is None else self._stopped_price
