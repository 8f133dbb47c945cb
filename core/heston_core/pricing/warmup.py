"""Load or compile the kernels, so that no job waits for the compiler."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from numba.core import event

from heston_core.contract.assets import EXAMPLE_ASSETS
from heston_core.contract.calibration import EXAMPLE_CALIBRATION, CalibrationRequest
from heston_core.contract.choices import Scheme
from heston_core.contract.leverage import EXAMPLE_LEVERAGE
from heston_core.contract.requests import EXAMPLE_REQUEST, PriceRequest, ReferenceRequest
from heston_core.memory import steady_the_allocator
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.calculations.reference_prices import ReferenceCalculation
from heston_core.pricing.convergence.exact_bias import load_kernels
from heston_core.pricing.planning.plan import JobLimits
from heston_core.pricing.quoting import american
from heston_core.pricing.simd.compiler import KERNELS

# A small calculation that makes some kernels load or compile.
WarmUp = Callable[[], None]

_CALL = EXAMPLE_REQUEST["payoff"]
_BARRIER = _CALL | {"type": "barrier_call", "barrier": 120, "direction": "up", "knock": "out"}
_ASIAN = _CALL | {"type": "asian_call", "fixing_times": [1]}
_VARIANCE_SWAP = _CALL | {"type": "variance_swap", "fixing_times": [1]}
_PAYOFFS = [
    _ASIAN,
    _BARRIER,
    _BARRIER | {"monitoring_times": [1]},
    _CALL | {"type": "american_put"},
    _VARIANCE_SWAP,
    {"type": "cliquet", "maturity": 1, "reset_times": [1]},
    {"type": "autocallable", "maturity": 1, "observation_times": [1], "call_levels": [1], "coupon": 0},
    {"type": "script", "maturity": 1, "events": [{"times": {"frequency": "1W"}, "script": "pay(spot)"}]},
]
_ON_A_SHARP_CURVE = EXAMPLE_REQUEST["model"] | {
    "forward_curve": [{"time": 0.5, "forward": 100}, {"time": 0.51, "forward": 95}]
}
_WITH_A_LEVERAGE = EXAMPLE_REQUEST["model"] | {"leverage": EXAMPLE_LEVERAGE}
_WITH_A_FIXED_DROP = {"spot": 100, "cash_dividends": [{"time": 0.5, "amount": 1}], "dividend_drop": "fixed"}
_ALL_BUT_V0 = {"kappa": 2, "theta": 0.04, "sigma": 0.5, "rho": -0.7}
_NO_PDE = JobLimits(work=0)


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[str], None]) -> None:
        self._announce = announce
        self._announced: set[str] = set()

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        module = dispatcher.__module__.removeprefix(f"{__package__}.")
        if dispatcher in KERNELS and module not in self._announced:
            self._announced.add(module)
            self._announce(module)

    def on_end(self, compilation: Any) -> None:
        pass


def _price(scheme: Scheme, **changes: Any) -> None:
    request = EXAMPLE_REQUEST | {"scheme": scheme, "steps": 8, "paths": 2} | changes
    calculation_for(PriceRequest.model_validate(request)).run_here(_NO_PDE)


def _price_two_assets(scheme: Scheme, sigma: float) -> None:
    assets = [asset | {"model": asset["model"] | {"sigma": sigma}} for asset in EXAMPLE_ASSETS["assets"]]
    payoff = _BARRIER | {"strike": 1, "barrier": 1.2, "underlying": {"combine": "worst"}}
    _price(scheme, model=EXAMPLE_ASSETS | {"assets": assets}, payoff=payoff)


def _reference(payoff: dict[str, Any]) -> None:
    request = ReferenceRequest.model_validate({"model": EXAMPLE_REQUEST["model"], "payoffs": [payoff]})
    ReferenceCalculation(request).run()


def _calibrate(**changes: Any) -> None:
    request = CalibrationRequest.model_validate(EXAMPLE_CALIBRATION | {"fixed": _ALL_BUT_V0} | changes)
    calculation_for(request).run_here()


# Between them they call every kernel. The first are enough for a request that names no scheme and has one
# asset and no leverage.
USUAL: list[WarmUp] = [
    partial(_reference, _CALL),
    _calibrate,
    load_kernels,
    american.load_kernel,
    partial(_reference, _ASIAN),
    partial(_price, Scheme.QUADRATIC_EXPONENTIAL, payoff=_BARRIER, model=_ON_A_SHARP_CURVE),
    *(partial(_price, Scheme.QUADRATIC_EXPONENTIAL, payoff=payoff) for payoff in _PAYOFFS),
]
RARER: list[WarmUp] = [
    partial(_calibrate, leverage={}, market=_WITH_A_FIXED_DROP),
    partial(_price, Scheme.QUADRATIC_EXPONENTIAL, model=_WITH_A_LEVERAGE),
    partial(_price, Scheme.FULL_TRUNCATION_EULER, model=_WITH_A_LEVERAGE),
    *(partial(_price, scheme) for scheme in Scheme),
    # Without vol of variance a scheme runs in double precision.
    *(partial(_price, scheme, model=EXAMPLE_REQUEST["model"] | {"sigma": 0}) for scheme in Scheme),
    *(
        partial(_price, Scheme.QUADRATIC_EXPONENTIAL, payoff=payoff, variance_reduction=False)
        for payoff in (_ASIAN, _VARIANCE_SWAP)
    ),
    *(partial(_price_two_assets, scheme, sigma) for sigma in (0.5, 0) for scheme in reversed(Scheme)),
]


@contextmanager
def announcing(announce: Callable[[str], None]) -> Iterator[None]:
    """`announce` hears the name of each module whose kernels are not in the cache."""
    with event.install_listener("numba:compile", _Announcer(announce)):
        yield


def warm_up(
    announce: Callable[[str], None] = lambda name: None, warm_ups: Sequence[WarmUp] = (*USUAL, *RARER)
) -> None:
    steady_the_allocator()
    with announcing(announce):
        for warm_up_one in warm_ups:
            warm_up_one()
