"""What payoffs and Greeks cost beside a call: whole jobs under QE on one core, with their references."""

from collections.abc import Iterator
from functools import partial

from benchmarks.measure import Race, Row, at_most
from tests.support.cases import ASIAN, BARRIER, GREEKS_OF_ONE_ASSET, MODEL_3
from tests.support.in_process import book, price
from tests.support.products import NOTE

_DAILY = ASIAN | {"fixing_times": [day / 252 for day in range(1, 253)]}
_price = partial(price, model=MODEL_3, scheme="QE")


def rows() -> Iterator[Row]:
    hundred = [_DAILY | {"strike": 80 + 0.4 * n} for n in range(100)]
    for title, steps, run, rounds, target in (
        ("Continuous barrier, 252 steps", 252, partial(_price, payoff=BARRIER), 21, 2),
        ("Daily Asian", 252, partial(_price, payoff=_DAILY), 21, 2.5),
        ("100 daily Asians on one schedule", 252, partial(book, hundred, model=MODEL_3, scheme="QE"), 3, 60),
        ("Quarterly autocallable", 128, partial(_price, payoff=NOTE), 21, 1.5),
        ("A call with all ten Greeks", 128, partial(_price, greeks=GREEKS_OF_ONE_ASSET), 9, 8),
    ):
        race = Race(rounds, call=(partial(_price, steps=steps), 1), job=(partial(run, steps=steps), 1))
        row = at_most(f"{title}, time over a call", race.ratio("job", "call"), target)
        yield row._replace(measured=f"{row.measured} ({race.seconds('job'):.2f} s)")
