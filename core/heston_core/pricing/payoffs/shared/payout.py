"""What a payoff pays on a batch of paths, and what such payments are like."""

import math
from enum import IntEnum
from typing import NamedTuple

from heston_core.pricing.montecarlo.option_terms import OptionTerms
from heston_core.pricing.simd.compiler import Doubles


class PaidVanilla(NamedTuple):
    """A call or put on the last date's price, and what it paid on each path."""

    terms: OptionTerms
    values: Doubles


class Payout(NamedTuple):
    """The last three fields are only for an estimator with controls."""

    values: Doubles  # discounted to today, one for each path; a new array, as the engine writes to it
    in_the_money: float  # the count of paths that carry the price; too few of them raise a warning
    tallies: Doubles | None = None  # sums over the paths, such as counts by outcome, for a result to report
    similar_vanilla: PaidVanilla | None = None
    stopped_price: Doubles | None = None  # S / forward when the trade ended; or a row for each of some dates
    unhedged_paths: float = math.inf  # the count of those whose noise the controls leave


class Smoothness(IntEnum):
    """How one path's value depends on the spot. It decides how wide a Greek's bump must be.

    Each number is how many derivatives of that value can be averaged into derivatives of the price.
    """

    JUMPS = 0
    KINKED = 1
    SMOOTH = 2


class Tails(NamedTuple):
    """What can make the standard error of an average misleading. It decides the warnings on a sample."""

    is_certain: bool  # every path has the same value, so nothing can
    is_unbounded: bool = False  # the value grows with the price, so its variance can be infinite
    needs_paths_out_of_the_money: bool = False  # as a digital does, or a price by put-call parity
    power: float = 1.0  # of the price, that an unbounded value grows like
    time: float | None = None  # over which that price moves; by default until the last date
