"""Path-steps a second and time to a given standard error, beside the peers. One core, payoff included."""

import math
from collections.abc import Iterator

import numpy as np

from benchmarks import peers
from benchmarks.measure import STEPS, WORK, Race, Row, at_least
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
    euler, qe, plain = (
        price(**WORK, scheme=scheme, variance_reduction=reduce)
        for scheme, reduce in (("SE", True), ("QE", True), ("QE", False))
    )
    with peers.financepy() as financepy:
        pricers = {
            "euler": (lambda paths: price(**WORK, paths=paths).price, 1_000_000),
            "scalar": (peers.scalar, 50_000),
            "quantlib_euler": (lambda paths: peers.quantlib_monte_carlo("Reflection", paths)[0], 5000),
            "financepy_euler": (lambda paths: financepy("EULERLOG", paths), 10_000),
            "qe": (lambda paths: price(**WORK, scheme="QE", paths=paths).price, 300_000),
            "pyfeng_qe": (peers.pyfeng_qe, 20_000),
            "quantlib_qe": (
                lambda paths: peers.quantlib_monte_carlo("QuadraticExponentialMartingale", paths)[0],
                5000,
            ),
            "financepy_qe": (lambda paths: financepy("QUADEXP", paths), 10_000),
        }
        # A peer is timed only once its price is right: reflection has its bias, the others next to none.
        for name, (pricer, _) in pricers.items():
            expected = euler.price if name in ("euler", "scalar", "quantlib_euler") else euler.reference
            got, tolerance = pricer(100_000), 4 * plain.standard_error * math.sqrt(10)
            assert abs(got - expected) < tolerance, f"{_NAMES[name]} gives {got}, not {expected}"
        race = Race(
            31, **{name: (lambda f=f, n=paths: f(n), paths * STEPS) for name, (f, paths) in pricers.items()}
        )

    for name, title in _NAMES.items():
        yield Row(title, f"{race.seconds(name) * 1e9:.3g} ns a path-step")
    yield at_least("Euler path-steps a second, over the scalar loop", race.ratio("scalar", "euler"), 20)
    yield at_least("Euler path-steps a second, over QuantLib", race.ratio("quantlib_euler", "euler"), 150)
    yield at_least("QE path-steps a second, over PyFENG", race.ratio("pyfeng_qe", "qe"), 20)

    # Variance per path. QuantLib gets antithetic paths for free, as two paths at the price of one.
    quantlib_variance = peers.quantlib_monte_carlo("Reflection", 50_000, antithetic=True)[1] ** 2 * 50_000
    pyfeng_variance = np.var([peers.pyfeng_qe(4000, seed) for seed in range(400)], ddof=1) * 4000
    for title, peer, variance, ours, result, target in (
        ("QuantLib, Euler", "quantlib_euler", quantlib_variance, "euler", euler, 10_000),
        ("PyFENG, QE", "pyfeng_qe", pyfeng_variance, "qe", qe, 100),
    ):
        gain = race.ratio(peer, ours) * variance / (result.standard_error**2 * result.paths)
        yield at_least(f"Sooner to a given standard error than {title}", gain, target)
