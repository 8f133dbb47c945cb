"""A three-year quarterly note with memory: its PDE, and its gamma as a script. One core."""

from collections.abc import Iterator
from functools import partial
from unittest.mock import patch

from benchmarks.measure import Model, Race, Row, at_most, on_each_model
from heston_core.contract.results import GreekEstimate
from heston_core.pricing.risk import bumps
from tests.support.in_process import price, references
from tests.support.notes import THREE_YEAR_NOTE, THREE_YEAR_SCRIPT

_GREEKS = ["delta", "gamma"]
_TRIES = 3


def rows() -> Iterator[Row]:
    yield from on_each_model(_pde_rows)
    yield from on_each_model(_script_rows)


def _pde_rows(model: Model) -> Iterator[Row]:
    for watch in ("maturity", "continuous"):
        solve = partial(references, model, [THREE_YEAR_NOTE | {"knock_in_watch": watch}])
        (found,) = solve(_GREEKS)
        assert found.error_estimate <= 1e-4
        assert all(greek.error_estimate <= 0.01 * abs(greek.value) for greek in found.greeks)
        race = Race(
            9,
            call=(partial(price, model=model, scheme="QE"), 1),
            price=(solve, 1),
            greeks=(partial(solve, _GREEKS), 1),
        )
        title = f"A note's PDE to 1e-4, knock-in watch {watch}"
        row = at_most(f"{title}, time over a simulated call", race.ratio("price", "call"), 0.5)
        yield row._replace(measured=f"{row.measured} ({race.seconds('price'):.2f} s)")
        yield at_most(f"{title}, with delta and gamma to 1%", race.ratio("greeks", "call"), 1)


def _script_rows(model: Model) -> Iterator[Row]:
    def gamma() -> GreekEstimate:
        return price(model=model, payoff=THREE_YEAR_SCRIPT, scheme="QE", greeks=["gamma"]).greeks[0]

    def gamma_by_plain_bumps() -> GreekEstimate:
        with patch.object(bumps, "_WIDENING", 1.0):
            return gamma()

    ours, plain = gamma(), gamma_by_plain_bumps()
    (exact,) = references(model, [THREE_YEAR_NOTE], ["gamma"])[0].greeks
    assert abs(ours.value - exact.value) <= ours.error_bound
    race = Race(_TRIES, ours=(gamma, 1), plain=(gamma_by_plain_bumps, 1))
    ratio = race.ratio("ours", "plain") * (ours.standard_error / plain.standard_error) ** 2
    yield at_most("A scripted note's gamma, time to a given standard error over plain bumps'", ratio, 0.1)
    yield Row(
        "That gamma on a million paths; by the PDE",
        f"{ours.value:.3g} ± {ours.standard_error:.2g}; {exact.value:.3g}",
    )
