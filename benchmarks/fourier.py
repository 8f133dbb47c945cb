"""The Fourier reference beside QuantLib's AnalyticHestonEngine, in process and at equal accuracy."""

from collections.abc import Iterator

import numpy as np
import QuantLib as ql

from benchmarks.measure import Model, Race, Row, at_least, on_each_model
from heston_core.contract.model import HestonModel
from heston_core.contract.payoffs.european import EuropeanPayoff
from heston_core.pricing.fourier.claims import price_claims
from heston_core.pricing.inputs.instruments import trades_of
from heston_core.pricing.inputs.market import dynamics_of
from tests.support import quantlib
from tests.support.cases import CALL


def rows() -> Iterator[Row]:
    return on_each_model(_rows_on)


def _rows_on(parameters: Model) -> Iterator[Row]:
    model = HestonModel(**parameters)
    engine = ql.AnalyticHestonEngine(ql.HestonModel(quantlib.process(parameters)))
    for title, strikes, target in (("one option", [100], 3), ("100 strikes", np.linspace(70, 130, 100), 5)):
        terms = [CALL | {"strike": float(strike)} for strike in strikes]
        payoffs, options = (
            [EuropeanPayoff(**each) for each in terms],
            [ql.VanillaOption(*quantlib.terms(each)) for each in terms],
        )
        for option in options:
            option.setPricingEngine(engine)

        located = [((), each) for each in payoffs]
        trades, dynamics = trades_of(model, located), dynamics_of(model)

        def ours(trades: list = trades, dynamics: tuple = dynamics) -> list[float]:
            return [
                each.value
                for each in price_claims(dynamics, [each.instrument.fourier_claim() for each in trades])
            ]

        def from_the_request(located: list = located) -> list[float]:
            return ours(trades_of(model, located), dynamics_of(model))

        def theirs(options: list[ql.VanillaOption] = options) -> list[float]:
            return [option.recalculate() or option.NPV() for option in options]

        # The judge is QuantLib's own adaptive integration, at a tolerance of 1e-13.
        exact = np.array([quantlib.european(parameters, each) for each in terms])
        our_error, their_error = (np.abs(prices() - exact).max() for prices in (ours, theirs))
        assert our_error <= max(their_error, 1e-12)
        repeats = range(1 + 200 // len(terms))
        race = Race(
            19,
            **{
                f.__name__: (lambda f=f, n=repeats: [f() for _ in n], len(repeats))
                for f in (ours, from_the_request, theirs)
            },
        )
        times = f"{race.seconds('ours') * 1e6:.0f} us, QuantLib {race.seconds('theirs') * 1e6:.0f} us"
        yield Row(f"Fourier, {title}", f"{times}; errors {our_error:.0e} and {their_error:.0e}")
        for how, name in (
            ("already set up, as QuantLib's is", "ours"),
            ("set up each time", "from_the_request"),
        ):
            yield at_least(f"Fourier, {title}, over QuantLib: {how}", race.ratio("theirs", name), target)
