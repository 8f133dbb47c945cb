"""A fixed cash drop: the price falls by the dividend's amount, but never by more than half.

So a price stays positive, and its returns stay finite. Below twice the amount, the dividend is in effect cut.
"""

import numpy as np

from heston_core.pricing.simd.compiler import Doubles

LARGEST_DROP = 0.5  # as a share of the price
_LEAST_RELATIVE_PRICE = 1e-30  # thousands of halvings would underflow


def after_fixed_drop(prices: Doubles, amount: float) -> Doubles:
    dropped: Doubles = np.maximum(prices - amount, (1 - LARGEST_DROP) * prices)
    return dropped


def over_the_dropped_forward(relative_prices: Doubles, share: float) -> Doubles:
    """Takes S / forward through a fixed drop, whose amount is this share of the forward before it."""
    return np.maximum(after_fixed_drop(relative_prices, share) / (1 - share), _LEAST_RELATIVE_PRICE)
