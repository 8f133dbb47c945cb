"""What payoffs and Greeks cost beside a call: whole jobs under QE on one core, with their references."""

from collections.abc import Iterator
from functools import partial

from benchmarks.measure import Model, Race, Row, at_most, on_each_model
from tests.support.cases import ASIAN, BARRIER, GREEKS_OF_ONE_ASSET
from tests.support.in_process import book, price
from tests.support.products import NOTE

_DAILY = ASIAN | {"fixing_times": [day / 252 for day in range(1, 253)]}
_HUNDRED = [_DAILY | {"strike": 80 + 0.4 * n} for n in range(100)]


def rows() -> Iterator[Row]:
    return on_each_model(_rows_on)


def _rows_on(model: Model) -> Iterator[Row]:
    under_qe = partial(price, model=model, scheme="QE")
    for title, steps, run, rounds, target in (
        ("Continuous barrier, 252 steps", 252, partial(under_qe, payoff=BARRIER), 7, 2),
        ("Daily Asian", 252, partial(under_qe, payoff=_DAILY), 7, 2.5),
        ("100 daily Asians on one schedule", 252, partial(book, _HUNDRED, model=model, scheme="QE"), 1, 60),
        ("Quarterly autocallable", 128, partial(under_qe, payoff=NOTE), 7, 1.5),
        ("A call with all ten Greeks", 128, partial(under_qe, greeks=GREEKS_OF_ONE_ASSET), 3, 8),
    ):
        race = Race(rounds, call=(partial(under_qe, steps=steps), 1), job=(partial(run, steps=steps), 1))
        row = at_most(f"{title}, time over a call", race.ratio("job", "call"), target)
        yield row._replace(measured=f"{row.measured} ({race.seconds('job'):.2f} s)")
