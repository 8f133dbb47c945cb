"""Two cliquets on which QE's bias is awkward."""

from tests.support.in_process import reference

_MARKET = {"spot": 100, "rate": 0.04, "dividend": 0.015}
_MONTHLY = {"type": "cliquet", "reset_times": {"frequency": "monthly"}}

# Its bias is nearly the same at 2, 3 and 6 steps a period, so levels coarser than 128 steps agree.
# Its global cap takes 24 rises of 5% in a row to reach, and serves only to leave it without a reference.
HUMPED_CLIQUET = {
    "model": _MARKET | {"v0": 0.021, "kappa": 0.48, "theta": 0.037, "sigma": 0.81, "rho": -0.79},
    "payoff": _MONTHLY | {"maturity": 2, "local_cap": 0.05, "local_floor": 0, "global_cap": 1.19},
}
# 128 steps are two a period, and leave it 22% high.
LONG_CLIQUET = {
    "model": _MARKET | {"v0": 0.013, "kappa": 2.76, "theta": 0.064, "sigma": 1.5, "rho": -0.73},
    "payoff": _MONTHLY | {"maturity": 7, "local_cap": 0.01, "local_floor": -0.01},
}


def exact_cliquet(model, payoff):
    """Of one whose global cap is out of reach."""
    return reference(model, payoff | {"global_cap": None})
