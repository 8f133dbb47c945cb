"""Load or compile every kernel, so that no job waits for the compiler."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import event

from heston_core.contract.choices import Scheme
from heston_core.contract.requests import EXAMPLE_REQUEST, PortfolioRequest, PriceRequest, ReferenceRequest
from heston_core.pricing.calculations import calculation_for
from heston_core.pricing.convergence.exact_bias import load_kernels
from heston_core.pricing.reference import reference_prices
from heston_core.pricing.simd.compiler import KERNELS

_CALL = EXAMPLE_REQUEST["payoff"]
_BARRIER = _CALL | {"type": "barrier_call", "barrier": 120, "direction": "up", "knock": "out"}
_PAYOFFS = [
    _CALL,
    _CALL | {"type": "asian_call", "fixing_times": [1]},
    _BARRIER,
    _BARRIER | {"monitoring_times": [1]},
]


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[str], None]) -> None:
        self._announce, self._announced = announce, set[str]()

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        module = dispatcher.__module__.removeprefix(f"{__package__}.")
        if dispatcher in KERNELS and module not in self._announced:
            self._announced.add(module)
            self._announce(module)

    def on_end(self, compilation: Any) -> None:
        pass


def _keep_freed_memory() -> None:
    """glibc hands freed arrays back to the system, so each batch would fault its pages in anew.

    Once it has seen one large block freed, it keeps them.
    """
    np.empty(30 * 2**20, np.uint8)


def warm_up(announce: Callable[[str], None] = lambda name: None) -> None:
    """`announce` hears the name of each module whose kernels are not in the cache."""
    _keep_freed_memory()
    model, positions = EXAMPLE_REQUEST["model"], [{"payoff": payoff} for payoff in _PAYOFFS]
    with event.install_listener("numba:compile", _Announcer(announce)):
        reference_prices(ReferenceRequest.model_validate({"model": model, "payoffs": [_CALL]}))
        for scheme in Scheme:
            book = {"model": model, "scheme": scheme, "positions": positions, "steps": 8, "paths": 2}
            calculation_for(PortfolioRequest.model_validate(book)).run_here()
            # Without vol of variance an Euler scheme runs in double precision.
            still = EXAMPLE_REQUEST | {
                "model": model | {"sigma": 0},
                "scheme": scheme,
                "steps": 1,
                "paths": 2,
            }
            calculation_for(PriceRequest.model_validate(still)).run_here()
        load_kernels()
