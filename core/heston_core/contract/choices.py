"""The names that a request chooses among."""

from enum import StrEnum, auto


class Scheme(StrEnum):
    """How the variance and the log-price are stepped. `GET /v1/schemes` says when to use which."""

    # Each row names its module in heston_core.pricing.schemes.
    SYMMETRIZED_EULER = auto()
    ABSORBED_EULER = auto()
    FULL_TRUNCATION_EULER = auto()
    PARTIAL_TRUNCATION_EULER = auto()
    QUADRATIC_EXPONENTIAL = auto()


class StudyMethod(StrEnum):
    """How a study finds the price of each level: by sampling, or without noise by a recursion."""

    MONTE_CARLO = auto()
    DETERMINISTIC = auto()


class Greek(StrEnum):
    """A derivative of the price. `theta` and `rho` are model parameters here, never Greeks."""

    DELTA = auto()
    GAMMA = auto()
    D_PRICE_D_V0 = auto()
    D_PRICE_D_KAPPA = auto()
    D_PRICE_D_THETA = auto()
    D_PRICE_D_SIGMA = auto()
    D_PRICE_D_RHO = auto()
    D_PRICE_D_RATE = auto()
    D_PRICE_D_DIVIDEND = auto()
    D_PRICE_D_MATURITY = auto()
    D_PRICE_D_CORRELATION = auto()


class Combine(StrEnum):
    """How the performances of several assets make one."""

    WORST = auto()
    BEST = auto()
    AVERAGE = auto()


class DayCount(StrEnum):
    """How the days between two dates become years. `act_365` is fixed, and `act_act` is ISDA's."""

    ACT_365 = auto()
    ACT_360 = auto()
    ACT_ACT = auto()


class DividendDrop(StrEnum):
    """How a cash dividend lowers the price: by the same share on every path, or by its amount."""

    PROPORTIONAL = auto()
    FIXED = auto()


class Roll(StrEnum):
    """How a date moves to a business day: the next one or, if modified, back rather than out of its month."""

    FOLLOWING = auto()
    MODIFIED_FOLLOWING = auto()


class Side(StrEnum):
    """The kind of a quoted option."""

    CALL = auto()
    PUT = auto()


class Average(StrEnum):
    """How an Asian option averages its fixings."""

    ARITHMETIC = auto()
    GEOMETRIC = auto()


class Direction(StrEnum):
    """The way the price must move to reach a barrier."""

    UP = auto()
    DOWN = auto()


class Knock(StrEnum):
    """Whether reaching the barrier starts the option or ends it."""

    IN = auto()
    OUT = auto()


class PaymentTime(StrEnum):
    """When a one-touch or a rebate pays."""

    MATURITY = auto()
    TOUCH = auto()


class KnockInWatch(StrEnum):
    """When an autocallable's knock-in barrier is checked."""

    MATURITY = auto()
    DATES = auto()
    CONTINUOUS = auto()


ALIASES: dict[str, str] = {
    "act_365f": DayCount.ACT_365,
    "act_365_fixed": DayCount.ACT_365,
    "worst_of": Combine.WORST,
    "best_of": Combine.BEST,
    "se": Scheme.SYMMETRIZED_EULER,
    "ae": Scheme.ABSORBED_EULER,
    "qe": Scheme.QUADRATIC_EXPONENTIAL,
}
