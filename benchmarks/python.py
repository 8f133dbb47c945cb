"""`import heston`: what its threads gain, and its paths beside plain NumPy's."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import heston
from benchmarks.measure import Race, Row, as_ratio
from heston_core.contract.requests import PortfolioRequest, PriceRequest
from heston_core.pricing.calculations import calculation_for
from heston_service.runtime.cores import usable_cores
from tests.support import literal
from tests.support.baskets import INDICES, WORST_NOTE
from tests.support.cases import CALL
from tests.support.products import INDEX, NOTE

_CALLS = [{"payoff": CALL | {"strike": 80 + n / 5}} for n in range(200)]
_JOBS = {
    "a note": (heston.price, PriceRequest(model=INDEX, payoff=NOTE, paths=4_000_000, seed=1)),
    "a worst-of note": (heston.price, PriceRequest(model=INDICES, payoff=WORST_NOTE, seed=1)),
    "200 calls with deltas": (
        heston.portfolio,
        PortfolioRequest(model=INDEX, positions=_CALLS, greeks=["delta"], paths=4_000_000, seed=1),
    ),
}
_DAYS = [day / 252 for day in range(1, 253)]
_PATHS = 50_000


def rows() -> Iterator[Row]:
    for name, (function, request) in _JOBS.items():
        race = Race(3, one=(partial(_on_one_thread, request), 1), all=(partial(function, request), 1))
        yield Row(f"Speed on {usable_cores()} cores over one: {name}", as_ratio(race.ratio("one", "all")))

    race = Race(
        3,
        numpy=(partial(literal.prices_and_variances_after, "quadratic_exponential", INDEX, _DAYS, _PATHS), 1),
        ours=(partial(heston.paths, model=INDEX, times=_DAYS, paths=_PATHS), 1),
    )
    measured = f"{as_ratio(race.ratio('numpy', 'ours'))} ({race.seconds('ours'):.2f} s)"
    yield Row(f"Speed of {_PATHS:,} daily QE paths over a NumPy loop's", measured)

    race = Race(5, numpy=(partial(_import, "numpy"), 1), ours=(partial(_import, "heston"), 1))
    measured = f"{as_ratio(race.ratio('ours', 'numpy'))} ({race.seconds('ours'):.2f} s)"
    yield Row("Time to start Python and import heston, over numpy", measured)


def _on_one_thread(request: PriceRequest | PortfolioRequest) -> None:
    calculation_for(request).run_here()


def _import(module: str) -> None:
    subprocess.run([sys.executable, "-c", f"import {module}"], check=True)
