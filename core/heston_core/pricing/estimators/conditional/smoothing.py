"""What a conditional mean does to a payout's kinks and jumps."""

from heston_core.pricing.payoffs.shared.instrument import AnyInstrument
from heston_core.pricing.payoffs.shared.payout import Smoothness

_LARGEST_CORRELATION = 0.9999  # beyond it, the variance path leaves next to nothing to average over


def conditional_smoothness(instrument: AnyInstrument) -> Smoothness:
    if abs(instrument.dynamics.rho) < _LARGEST_CORRELATION:
        return Smoothness.SMOOTH
    return instrument.smoothness
