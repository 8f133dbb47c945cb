"""Path-steps a second and time to a given standard error, beside the peers. One core, payoff included."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import peers
from benchmarks.measure import (
    STEPS,
    WORK,
    Model,
    Race,
    Row,
    at_least,
    at_least_by_processor,
    at_most,
    on_each_model,
)
from tests.support.cases import INDEX_LIKE, MODEL_3
from tests.support.in_process import price

_NAMES = {
    "euler": "Heston, symmetrized Euler",
    "scalar": "Scalar Numba loop, symmetrized Euler",
    "quantlib_euler": "QuantLib, reflection Euler",
    "financepy_euler": "FinancePy, log-Euler",
    "qe": "Heston, QE",
    "pyfeng_qe": "PyFENG, QE",
    "quantlib_qe": "QuantLib, QE",
    "financepy_qe": "FinancePy, QE",
}


def rows() -> Iterator[Row]:
    yield from on_each_model(_beside_peers)
    qe = partial(price, **WORK, scheme="QE")
    race = Race(11, index_like=(partial(qe, model=INDEX_LIKE), 1), model_3=(partial(qe, model=MODEL_3), 1))
    yield at_most("QE on the index-like model, time over Model 3", race.ratio("index_like", "model_3"), 1.25)


def _beside_peers(model: Model) -> Iterator[Row]:
    our_price = partial(price, **WORK | {"model": model})
    quantlib = partial(peers.quantlib_monte_carlo, model)
    pyfeng_qe = partial(peers.pyfeng_qe, model)
    euler, qe, plain = (
        our_price(scheme=scheme, variance_reduction=reduce)
        for scheme, reduce in (("SE", True), ("QE", True), ("QE", False))
    )
    with peers.financepy(model) as financepy:
        pricers = {
            "euler": (lambda paths: our_price(paths=paths).price, 1_000_000),
            "scalar": (partial(peers.scalar, model), 50_000),
            "quantlib_euler": (lambda paths: quantlib("Reflection", paths)[0], 5000),
            "financepy_euler": (lambda paths: financepy("EULERLOG", paths), 10_000),
            "qe": (lambda paths: our_price(scheme="QE", paths=paths).price, 300_000),
            "pyfeng_qe": (pyfeng_qe, 20_000),
            "quantlib_qe": (lambda paths: quantlib("QuadraticExponentialMartingale", paths)[0], 5000),
            "financepy_qe": (lambda paths: financepy("QUADEXP", paths), 10_000),
        }
        # A peer is timed only once its price is right: reflection has its bias, the others next to none.
        for name, (pricer, _) in pricers.items():
            expected = euler.price if name in ("euler", "scalar", "quantlib_euler") else euler.reference
            got, tolerance = pricer(50_000), 4 * plain.standard_error * math.sqrt(20)
            assert abs(got - expected) < tolerance, f"{_NAMES[name]} gives {got}, not {expected}"
        race = Race(
            13, **{name: (lambda f=f, n=paths: f(n), paths * STEPS) for name, (f, paths) in pricers.items()}
        )

    for name, title in _NAMES.items():
        yield Row(title, f"{race.seconds(name) * 1e9:.3g} ns a path-step")
    yield at_least_by_processor(
        "Euler path-steps a second, over the scalar loop",
        race.ratio("scalar", "euler"),
        on_zen_5=25,
        on_a_xeon=17,
    )
    yield at_least("Euler path-steps a second, over QuantLib", race.ratio("quantlib_euler", "euler"), 150)
    yield at_least_by_processor(
        "QE path-steps a second, over PyFENG", race.ratio("pyfeng_qe", "qe"), on_zen_5=30, on_a_xeon=25
    )

    # Variance per path. QuantLib gets antithetic paths for free, as two paths at the price of one.
    quantlib_variance = quantlib("Reflection", 25_000, antithetic=True)[1] ** 2 * 25_000
    pyfeng_variance = np.var([pyfeng_qe(2000, seed) for seed in range(400)], ddof=1) * 2000
    for title, peer, variance, ours, result, target in (
        ("QuantLib, Euler", "quantlib_euler", quantlib_variance, "euler", euler, 10_000),
        ("PyFENG, QE", "pyfeng_qe", pyfeng_variance, "qe", qe, 100),
    ):
        gain = race.ratio(peer, ours) * variance / (result.standard_error**2 * result.paths)
        yield at_least(f"Sooner to a given standard error than {title}", gain, target)
