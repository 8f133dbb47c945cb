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


ALIASES = {"se": Scheme.SYMMETRIZED_EULER, "ae": Scheme.ABSORBED_EULER, "qe": Scheme.QUADRATIC_EXPONENTIAL}
