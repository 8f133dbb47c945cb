"""What a leverage costs a simulation, and what its controls give back: whole jobs under QE on one core."""

from collections.abc import Iterator
from functools import partial

from benchmarks.measure import Race, Row, as_ratio, at_most
from heston_core.contract.requests import PriceRequest
from heston_core.pricing.calculations import calculation_for
from tests.support.cases import ASIAN, BARRIER, CALL
from tests.support.in_process import NO_PDE, price
from tests.support.leverages import FIXED_DROPS, LEVERED
from tests.support.products import CLIQUET, INDEX, NOTE

_STEPS = 252
_DAILY = ASIAN | {"fixing_times": [day / 252 for day in range(1, 253)]}
_price = partial(price, scheme="QE")


def rows() -> Iterator[Row]:
    for title, model, payoff, target in (
        ("Continuous barrier under a leverage", LEVERED, BARRIER, 2.5),
        ("Continuous barrier under fixed drops", INDEX | FIXED_DROPS, BARRIER, None),
        ("Call under a leverage", LEVERED, CALL, None),
    ):
        # The slices add steps, so the plain job gets as many.
        steps = calculation_for(PriceRequest(model=model, payoff=payoff, steps=_STEPS)).steps
        plain = partial(_price, model=INDEX, payoff=payoff, steps=steps)
        race = Race(7, plain=(plain, 1), job=(partial(_price, model=model, payoff=payoff, steps=_STEPS), 1))
        figure, ratio = f"{title}, {steps} steps, time over plain Heston", race.ratio("job", "plain")
        row = at_most(figure, ratio, target) if target else Row(figure, as_ratio(ratio))
        yield row._replace(measured=f"{row.measured} ({race.seconds('job'):.2f} s)")

    for title, payoff in (
        ("call", CALL),
        ("daily Asian", _DAILY),
        ("cliquet", CLIQUET),
        ("autocallable", NOTE),
    ):
        run = partial(_price, NO_PDE, model=LEVERED, payoff=payoff, paths=200_000)
        cut = (run(variance_reduction=False).standard_error / run().standard_error) ** 2
        yield Row(f"Variance cut by the controls under a leverage: {title}", as_ratio(cut))
